package rewrite

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"strings"
)

// The tokenizer reads bytes, so UTF-16 is narrowed for it and widened again.
// Each 16-bit unit stands alone, which unlike a true decoder keeps a broken
// surrogate as it was: ASCII takes one byte, and anything else three, as in UTF-8.

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}

// utf16Order returns nil for a page that is not UTF-16.
func utf16Order(start []byte, charset string) byteOrder {
	mark := start[:min(len(start), 2)]
	switch charset = strings.ToLower(charset); {
	case string(mark) == "\xfe\xff":
		return binary.BigEndian
	case string(mark) == "\xff\xfe", charset == "utf-16", charset == "utf-16le":
		return binary.LittleEndian
	case charset == "utf-16be":
		return binary.BigEndian
	}
	return nil
}

func copyUTF16(dst io.Writer, in *bufio.Reader, order byteOrder, o Options) error {
	narrowed := bufio.NewReader(narrower{in, order})
	if err := (&copier{dst: &widener{dst: dst, order: order}, in: narrowed, o: o}).run(); err != nil {
		return err
	}
	_, err := in.WriteTo(dst) // an odd last byte
	return err
}

type narrower struct {
	in    *bufio.Reader
	order byteOrder
}

func (n narrower) Read(p []byte) (int, error) {
	if len(p) < 3 {
		return 0, io.ErrShortBuffer
	}
	if _, err := n.in.Peek(2); errors.Is(err, io.EOF) {
		return 0, io.EOF
	} else if err != nil {
		return 0, err
	}
	units, _ := n.in.Peek(min(n.in.Buffered()/2, len(p)/3) * 2)
	out := p[:0]
	for i := 0; i < len(units); i += 2 {
		if u := n.order.Uint16(units[i:]); u < 0x80 {
			out = append(out, byte(u))
		} else {
			out = append(out, 0xe0|byte(u>>12), 0x80|byte(u>>6)&0x3f, 0x80|byte(u)&0x3f)
		}
	}
	_, err := n.in.Discard(len(units))
	return len(out), err
}

type widener struct {
	dst     io.Writer
	order   byteOrder
	unit    uint16
	missing int
	out     []byte
}

func (w *widener) Write(p []byte) (int, error) {
	w.out = w.out[:0]
	for _, b := range p {
		switch {
		case b < 0x80:
			w.unit, w.missing = uint16(b), 0
		case b >= 0xe0:
			w.unit, w.missing = uint16(b&0x0f), 2
		default:
			w.unit, w.missing = w.unit<<6|uint16(b&0x3f), w.missing-1
		}
		if w.missing == 0 {
			w.out = w.order.AppendUint16(w.out, w.unit)
		}
	}
	_, err := w.dst.Write(w.out)
	return len(p), err
}
