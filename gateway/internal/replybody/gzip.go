package replybody

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"
)

// MaxInflated is the most that is held of a body once it is unpacked.
const MaxInflated = 4 << 20

// level makes a page about a tenth larger than gzip's default does. The next takes a fifth more time or worse, and saves 3 to 4%.
const level = 4

// Workspace has all that is large in unpacking and packing a body. Work lends one out.
type Workspace struct {
	// Scratch is for the borrower's own use, and starts empty.
	Scratch bytes.Buffer

	inflater      gzip.Reader
	deflater      *flate.Writer
	plain, packed bytes.Buffer
}

// Inflate unpacks gzip. It reports false for data that is damaged or too large. The bytes are valid until the next call.
func (w *Workspace) Inflate(packed []byte) ([]byte, bool) {
	// The last four bytes claim a size. They may lie, so they serve only to give up early.
	if w.inflater.Reset(bytes.NewReader(packed)) != nil || binary.LittleEndian.Uint32(packed[len(packed)-4:]) >= MaxInflated {
		return nil, false
	}
	w.plain.Reset()
	n, err := w.plain.ReadFrom(io.LimitReader(&w.inflater, MaxInflated))
	return w.plain.Bytes(), err == nil && n < MaxInflated
}

// Deflate packs data as gzip. The bytes are valid until the next call.
func (w *Workspace) Deflate(data []byte) []byte { return new(packer).pack(w, data, true) }

// gzipHeader names no file, time or system (RFC 1952, section 2.3).
const gzipHeader = "\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"

// packer writes one gzip stream in pieces. A gzip.Writer would keep a megabyte between pieces,
// while the client reads. Here no piece refers back to an earlier one, so any workspace can pack the next.
type packer struct {
	started   bool
	crc, size uint32
}

func (p *packer) pack(w *Workspace, piece []byte, isLast bool) []byte {
	w.packed.Reset()
	if !p.started {
		w.packed.WriteString(gzipHeader)
	}
	p.started, p.crc, p.size = true, crc32.Update(p.crc, crc32.IEEETable, piece), p.size+uint32(len(piece))
	if w.deflater == nil {
		w.deflater, _ = flate.NewWriter(nil, level) // a valid level
	}
	w.deflater.Reset(&w.packed)
	_, _ = w.deflater.Write(piece) // a bytes.Buffer does not fail
	if !isLast {
		_ = w.deflater.Flush() // this ends the piece at a whole byte
		return w.packed.Bytes()
	}
	_ = w.deflater.Close()
	w.packed.Write(binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(nil, p.crc), p.size))
	return w.packed.Bytes()
}
