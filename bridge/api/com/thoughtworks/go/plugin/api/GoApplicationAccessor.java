package com.thoughtworks.go.plugin.api;

/** The bridge never calls back into GoCD, so no member is declared. */
public abstract class GoApplicationAccessor {}
