package replybody

import (
	"math/bits"
	"sync"
)

const minBuffer = 4 << 10

// pools has a pool for each power of two, so that a small body never occupies a large array.
var pools [bits.UintSize]sync.Pool

// buffer holds bytes that a client has yet to be sent. Its memory is charged to the budget until it is released.
type buffer struct {
	unread []byte
	// charged is the size of the array that unread is in.
	charged int
	// pooled is that array, if it is to go back to a pool.
	pooled *[]byte
}

func roundUp(size int) int { return 1 << bits.Len(uint(max(size, minBuffer)-1)) }

// tryResize moves the bytes to an array of at least that size, unless the budget refuses.
func (b *buffer) tryResize(size int) bool {
	if !budget.tryCharge(roundUp(size)) {
		return false
	}
	b.move(roundUp(size))
	return true
}

// resize is tryResize for a size that is small, or smaller than before.
func (b *buffer) resize(size int) {
	budget.charge(roundUp(size))
	b.move(roundUp(size))
}

func (b *buffer) move(size int) {
	array, ok := pools[bits.Len(uint(size))].Get().(*[]byte)
	if !ok {
		array = new(make([]byte, 0, size))
	}
	unread := append(*array, b.unread...)
	b.release()
	*b = buffer{unread, size, array}
}

func (b *buffer) release() {
	if b.charged > 0 {
		budget.refund(b.charged)
	}
	if b.pooled != nil {
		pools[bits.Len(uint(b.charged))].Put(b.pooled)
	}
	*b = buffer{}
}

func (b *buffer) read(p []byte) int {
	n := copy(p, b.unread)
	b.unread = b.unread[n:]
	return n
}

// shrink gives up an array that has mostly been read. It belongs after each read, since the write that follows may stall.
func (b *buffer) shrink() {
	if len(b.unread) == 0 {
		b.release()
	} else if roundUp(len(b.unread)) <= b.charged/4 {
		b.resize(len(b.unread))
	}
}
