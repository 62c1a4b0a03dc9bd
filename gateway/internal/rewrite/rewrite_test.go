package rewrite

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const before, after = `<iframe src="old"></iframe>`, `<iframe src="new?a&amp;b"></iframe>`

var options = Options{Replace: func(src string) string { return map[string]string{"old": "new?a&b"}[src] }}

func rewritten(page io.Reader, o Options) string {
	var out strings.Builder
	if err := Copy(&out, page, o); err != nil {
		panic(err)
	}
	return out.String()
}

var cases = map[string]string{
	before: after,
	"<IFRAME\r\n Title='A > B' SRC = old WIDTH=1>":       "<IFRAME\r\n Title='A > B' SRC = \"new?a&amp;b\" WIDTH=1>",
	`<iframe data-src=x title=" src=x"/src='&#111;ld'/>`: `<iframe data-src=x title=" src=x"/src="new?a&amp;b"/>`,
	`<iframe hidden src="old" src="old">`:                `<iframe hidden src="new?a&amp;b" src="old">`,
	"<svg><title/></svg>a < b &copy \x00" + before:       "<svg><title/></svg>a < b &copy \x00" + after,

	`<iframe src="other" src="old">`: "", `<iframes src="old">`: "", `<img src="old">`: "", `<iframe src>`: "", `<iframe src="old`: "",
	"<!-- " + before + " -->": "", "<script>w('" + before + "')</script>": "", "<textarea>" + before + "</textarea>": "",
	"<p title='" + before + "'>": "", "<DIV CLASS=A class=b>&amp;\r\n<": "",
}

func TestCopy(t *testing.T) {
	for in, want := range cases {
		if want == "" {
			want = in
		}
		Equal(t, "whole", rewritten(strings.NewReader(in), options), want)
		Equal(t, "byte by byte", rewritten(iotest.OneByteReader(strings.NewReader(in)), options), want)
	}
	xml := Options{Replace: options.Replace, XML: true}
	Equal(t, "XHTML", rewritten(strings.NewReader(`<script src="a"/>`+before), xml), `<script src="a"/>`+after)
}

func TestCharsets(t *testing.T) {
	for charset, c := range map[string]struct {
		encoding encoding.Encoding
		text     string
	}{
		"windows-1252": {charmap.Windows1252, "café €"},
		"shift_jis":    {japanese.ShiftJIS, "表示ソ"},
		"":             {unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "é㰼😀"},
		"UTF-16LE":     {unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), strings.Repeat("é㰼😀", 30_000)},
	} {
		page := func(iframe string) string {
			return Must(c.encoding.NewEncoder().String(`<p title="`+c.text+`">`+c.text+iframe+c.text)) + "\x00\xd8\xd8"
		}
		got := rewritten(iotest.HalfReader(strings.NewReader(page(before))), Options{Replace: options.Replace, Charset: charset})
		Equal(t, charset, got == page(after), true)
	}
}

// Each holds a decoy that must stay, and ends at any distance from the limit.
var longTokens = [][3]string{
	{"<p>", "text ", "</p>"}, {"<script>", "a<b;" + before, "</script>"}, {"<style media=x>", before, "</style >"},
	{"<!--", "- " + before, "-->"}, {`<img alt='"' src="`, "'<iframe src=old>", `">`}, {"<a title='", before, "' b>"},
	{"<a b=", "c", ">"}, {"<a ", `b = "<iframe src=old>" c d=e `, ">"}, {"<script data-a='", "x", "'>" + before + "</script>"}, {"<?x ", "y", ">"},
}

func TestTokensOverTheLimit(t *testing.T) {
	Seed(t)
	rapid.Check(t, func(t *rapid.T) {
		for _, token := range longTokens {
			size := maxToken*rapid.IntRange(1, 2).Draw(t, "limits") + rapid.IntRange(-60, 40).Draw(t, "offset")
			pad := strings.Repeat("x", size%len(token[1]))
			long := token[0] + pad + strings.Repeat(token[1], size/len(token[1])) + token[2]
			if got := rewritten(strings.NewReader(long+before), options); got != long+after {
				t.Fatalf("%q of %d bytes: got %d bytes that end in %q", token, len(long), len(got), got[len(got)-90:])
			}
		}
	})
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func TestMemoryDoesNotGrowWithThePage(t *testing.T) {
	piece := strings.Repeat("x", 1<<20)
	parts := []io.Reader{strings.NewReader("<script>")}
	for range 48 {
		parts = append(parts, strings.NewReader(piece))
	}
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	start, written := heap(), 0
	Check(t, Copy(writerFunc(func(p []byte) (int, error) {
		if written += len(p); written%(8<<20) < len(p) && heap()-start > 4<<20 {
			return 0, fmt.Errorf("holding %d bytes after %d", heap()-start, written)
		}
		return len(p), nil
	}), io.MultiReader(parts...), options))
	Equal(t, "bytes", written, 48<<20+len("<script>"))
}

func TestABrokenSourceIsAnError(t *testing.T) {
	err := Copy(io.Discard, io.MultiReader(strings.NewReader("<p>text"), iotest.ErrReader(io.ErrUnexpectedEOF)), options)
	Equal(t, "the error is kept", errors.Is(err, io.ErrUnexpectedEOF), true)
}

func FuzzCopy(f *testing.F) {
	for in := range cases {
		f.Add(in, uint8(0))
	}
	f.Add("\xff\xfe<\x00p\x00>\x00\x00\xd8!", uint8(0))
	f.Add("<!--|--><iframe src=a>", uint8(3))
	f.Fuzz(func(t *testing.T, page string, stretch uint8) {
		if stretch%16 == 3 { // now and then, to about the limit
			page = strings.Replace(page, "|", strings.Repeat("x", maxToken-int(stretch)/8), 1)
		}
		var found []string
		look := Options{Replace: func(src string) string { found = append(found, src); return "" }}
		if got := rewritten(iotest.HalfReader(strings.NewReader(page)), look); got != page {
			t.Fatalf("with nothing to replace, %.200q became %.200q", page, got)
		}
		// What is replaced is what a second reading finds there.
		changed, count := rewritten(strings.NewReader(page), Options{Replace: func(src string) string { return strings.Repeat("N", min(len(src), 1)) }}), len(found)
		rewritten(strings.NewReader(changed), look)
		if len(page) < maxToken-1000 && (len(found) != 2*count || strings.Trim(strings.Join(found[count:], ""), "N") != "") {
			t.Fatalf("%q became %q, with the sources %q", page, changed, found)
		}
	})
}

func benchmarkPages() map[string][]byte {
	pages := map[string][]byte{}
	for name, unit := range map[string]string{
		"article": `<div class="post"><h2><a href="/news/2026/results">Quarterly results</a></h2><p class="lead">` +
			strings.Repeat("Bookings grew in every region, and support closed more tickets than it opened. ", 4) + "</p></div>\n",
		"table":  `<tr class="row"><td>1042</td><td><a href="/people/1042">Sample Person</a></td><td class="n">12.50</td></tr>` + "\n",
		"script": "<script>" + strings.Repeat(`for(var i=0;i<n;i++){total+=rows[i].value*rate("a")}`, 200) + "</script>",
	} {
		pages[name] = []byte(strings.Repeat(unit, 1<<20/len(unit)) + before)
	}
	return pages
}

func BenchmarkCopy(b *testing.B) {
	for name, page := range benchmarkPages() {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(page)))
			b.ReportAllocs()
			for b.Loop() {
				Check(b, Copy(io.Discard, bytes.NewReader(page), options))
			}
		})
	}
}
