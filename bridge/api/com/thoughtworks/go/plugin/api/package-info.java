/**
 * Our own declarations of the part of GoCD's plugin API that the bridge and its test driver use.
 * They stay out of the JAR: GoCD supplies the real types. Each must match the real one in kind
 * (interface, abstract class, class) and signature, or the bridge fails at its first request.
 */
package com.thoughtworks.go.plugin.api;
