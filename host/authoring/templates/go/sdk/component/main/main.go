//go:build wasip1

// Command main links the exports into one module. credbay calls those, and never main.
package main

import _ "example.com/my-plugin/_bindings/exports/wit_exports"

func main() {}
