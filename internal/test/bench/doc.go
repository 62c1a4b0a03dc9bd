// Package bench compares the gateway's cost per request with its peers'.
// It needs Linux. scripts/bench runs it, and docs/performance.md has the method.
package bench
