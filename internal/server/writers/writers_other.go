//go:build !linux

package writers

// Detector finds no writer on this system.
type Detector struct{}

// IsOpen reports false, since the system cannot tell.
func (*Detector) IsOpen(string) bool { return false }

// Poll does nothing.
func (*Detector) Poll() {}

// Close does nothing.
func (*Detector) Close() {}
