package rewrite

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/embedgate/embedgate/gateway/internal/replybody"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

func wantSameAsStreamed(t interface{ Fatalf(string, ...any) }, html string, o Options) {
	got, ok := page{sent: []byte(html), Options: o}.rewrite(new(replybody.Workspace))
	if !ok && utf16Order([]byte(html), o.Charset) != nil {
		return
	} else if got == nil {
		got = []byte(html)
	}
	if want := rewritten(strings.NewReader(html), o); !ok || string(got) != want {
		t.Fatalf("%q\nwhole:    %q\nstreamed: %q", html, got, want)
	}
}

func TestAWholePageIsRewrittenAsAStreamIs(t *testing.T) {
	Seed(t)
	for html := range cases {
		wantSameAsStreamed(t, html, options)
	}
	for _, odd := range []string{`<a="`, `<a b=c="`, `<a ="`, `<a b/="`, `<a b = "`, `<a b="c"d="`, `</a b="`, `<1 b="`} {
		wantSameAsStreamed(t, odd+`><iframe src=old></iframe>">`, options)
	}
	_, ok := page{sent: AsSaved(before)["UTF-16LE"], Options: options}.rewrite(new(replybody.Workspace))
	Equal(t, "UTF-16 is left to the stream", ok, false)
	// The long text sends the tokenizer away again.
	pieces := rapid.SampledFrom([]string{
		before, before, "<IFRAME src=old>", "<a", "<a ", "</a", "<", ">", "/", " ", "\n", "\t", "b", "=", `"`, "'", ` b="`, ` b='`, `="`, `">`, "<p>", "</p>",
		"<!--", "-->", "<!", "<?", "<script>", "</script>", "<title/>", "<textarea", "</textarea>", "<plaintext>", strings.Repeat("x", minTokenized),
	})
	rapid.Check(t, func(t *rapid.T) {
		for range 100 {
			wantSameAsStreamed(t, strings.Join(rapid.SliceOfN(pieces, 1, 12).Draw(t, "page"), "")+before, Options{Replace: options.Replace, XML: rapid.Bool().Draw(t, "xml")})
		}
	})
}

func FuzzWhole(f *testing.F) {
	for html := range cases {
		f.Add(html)
	}
	f.Fuzz(func(t *testing.T, html string) {
		if html = strings.ReplaceAll(html, "|", strings.Repeat("x", minTokenized)) + before; len(html) < maxToken {
			wantSameAsStreamed(t, html, options)
		}
	})
}

func TestMemoryIsByContentAndBounded(t *testing.T) {
	var m memory
	works := 0
	rewrite := func(path, html string, xml bool) string {
		got, _, _ := m.rewrite(t.Context(), page{sent: []byte(html), path: path, Options: Options{XML: xml, Replace: func(string) string { works++; return path }}})
		return string(got)
	}
	const html = `<script/><iframe src="old">`
	for range 5 {
		Equal(t, "one page", rewrite("/a", "Ann"+html, true), `Ann<script/><iframe src="/a">`)
	}
	Equal(t, "times that it was worked on", works, 2)
	Equal(t, "another person's", rewrite("/a", "Bob"+html, true), `Bob<script/><iframe src="/a">`)
	Equal(t, "at another path", rewrite("/b", "Ann"+html, true), `Ann<script/><iframe src="/b">`)
	Equal(t, "as another type", rewrite("/a", "Ann"+html, false), "")

	for i := range 400 {
		rewrite("/a", fmt.Sprint(i/2, before, strings.Repeat("x", 100_000)), false)
	}
	held := 0
	for _, generation := range []map[key]result{m.newer, m.older} {
		for _, r := range generation {
			held += len(r.rewritten)
		}
	}
	if held == 0 || held > 2*memorySize {
		t.Errorf("%d bytes are held", held)
	}
}

func BenchmarkSkim(b *testing.B) {
	for name, page := range benchmarkPages() {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(page)))
			for out := new(bytes.Buffer); b.Loop(); out.Reset() {
				skim(out, page, options)
			}
		})
	}
}
