package table

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"unicode"

	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/textfile"
)

// maxPreamble is how many lines may stand above the header.
const maxPreamble = 100

// Column is a column to find. Case, spaces and punctuation do not count.
type Column struct {
	Name     string
	Aliases  []string
	Optional bool
}

// Renamed returns the columns, with those that names has under the name given there, and required.
func Renamed(columns []Column, names map[string]string) []Column {
	renamed := slices.Clone(columns)
	for i, c := range columns {
		if name := names[c.Name]; name != "" {
			renamed[i] = Column{Name: name}
		}
	}
	return renamed
}

// ErrNoHeader means that no line names the required columns.
var ErrNoHeader = errors.New("no header was found")

type header struct {
	line      int
	separator rune
	names     []string
	width     int   // in cells, with those that have no name
	positions []int // of each wanted column, or -1
	// nearMisses are columns that may have been meant for an optional one.
	nearMisses problem.List
}

// findHeader returns the first line that names the required columns under
// some separator, and the text below it.
func findHeader(data []byte, columns []Column) (*header, string, *problem.Problem) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return nil, "", problem.New("this is an Excel workbook, not a CSV file").Fix("in Excel, save it as CSV UTF-8")
	}
	var required []string
	for _, c := range columns {
		if !c.Optional {
			required = append(required, c.Name)
		}
	}
	nearest, fewest := problem.New("%w", ErrNoHeader), len(required)
	rest := textfile.Decode(data)
	for number := 1; number <= maxPreamble && rest != ""; number++ {
		var line string
		line, rest, _ = strings.Cut(rest, "\n")
		for _, separator := range ",;\t|" {
			h := &header{line: number, separator: separator}
			h.names, _ = newReader(line, separator).Read()
			h.width = len(h.names)
			missing, bad := h.match(columns)
			switch {
			case len(missing) == 0:
				return h, rest, bad
			case len(missing) < fewest:
				nearest, fewest = problem.Wrap(ErrNoHeader, "the header has no column "+strings.Join(missing, " or ")).At("", number), len(missing)
			}
		}
	}
	return nil, "", nearest.Fix("the first row must name the columns, each in a cell of its own: %s", strings.Join(required, ","))
}

// match finds the columns. A problem matters only if nothing is missing.
func (h *header) match(columns []Column) (missing []string, bad *problem.Problem) {
	var plain []string
	for i, name := range h.names {
		h.names[i] = trim(name)
		plain = append(plain, letters(name))
	}
	for len(h.names) > 0 && h.names[len(h.names)-1] == "" {
		h.names = h.names[:len(h.names)-1]
	}
	for _, c := range columns {
		at := -1
		for _, name := range append([]string{c.Name}, c.Aliases...) {
			at = slices.Index(plain, letters(name))
			if at >= 0 {
				break
			}
		}
		switch {
		case at >= 0 && slices.Contains(plain[at+1:], plain[at]):
			bad = problem.New("the header has two columns named %s", c.Name).At("", h.line).Fix("rename or remove one")
		case at < 0 && !c.Optional:
			missing = append(missing, c.Name)
		case at < 0 && len(c.Name) > 5:
			// A misspelt optional column must not be dropped in silence.
			if typo := problem.Closest(c.Name, h.names); typo != "" {
				bad = problem.New("the column %q is not known", typo).At("", h.line).Fix("did you mean %s?", c.Name)
			}
		}
		h.positions = append(h.positions, at)
	}
	for i, c := range columns {
		for j, name := range h.names {
			isNear := strings.Contains(plain[j], letters(c.Name)) || problem.Closest(c.Name, []string{name}) != ""
			if c.Optional && h.positions[i] < 0 && !slices.Contains(h.positions, j) && isNear {
				h.nearMisses = append(h.nearMisses, problem.New("the column %q is not used, and there is none named %s", name, c.Name).Fix("if it is that, rename it"))
			}
		}
	}
	return missing, bad
}

func letters(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, s)
}
