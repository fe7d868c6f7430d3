//go:build wasip1

package component

import (
	"runtime"
	"runtime/debug"

	witruntime "go.bytecodealliance.org/pkg/wit/runtime"
)

// maxGarbage is how far the heap may grow between collections. A call has 256 MiB in all.
const maxGarbage = 32 << 20

var nextCollection uint64 = maxGarbage

// The collector must not start on its own. The host allocates in this module to pass it data, and the
// component model forbids a call to the host meanwhile. A collection that ends there reads the wall clock,
// which traps with "cannot leave component instance". The bindings pause only the monotonic clock.
func init() { debug.SetGCPercent(-1) }

// collectGarbage runs a whole collection if one is due. Call it before asking the host for much data.
func collectGarbage() {
	var memory runtime.MemStats
	if runtime.ReadMemStats(&memory); memory.HeapAlloc < nextCollection {
		return
	}
	// The bindings pin all that the host has passed in, and would keep it until the next call.
	witruntime.Unpin()
	runtime.GC()
	runtime.ReadMemStats(&memory)
	nextCollection = memory.HeapAlloc + maxGarbage
}
