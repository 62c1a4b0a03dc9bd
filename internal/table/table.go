// Package table reads CSV files as Excel, PowerShell and people save them.
package table

import (
	"encoding/csv"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/textfile"
)

const (
	// MaxFile holds about a million rows of two addresses.
	MaxFile = 64 << 20
	// maxProblems keeps a wholly wrong file's report readable.
	maxProblems = 50
)

// Row is one line's cells, trimmed, in the order of the columns asked for.
type Row struct {
	Line  int
	Cells []string
}

// Cell returns "" for a column that was not asked for.
func (r Row) Cell(i int) string {
	if i >= len(r.Cells) {
		return ""
	}
	return r.Cells[i]
}

// File is a table to read.
type File struct {
	Path    string
	Columns []Column
	// Broken, if set, takes each row whose cells cannot be told apart or read, with all of them. Otherwise such a row is an error.
	Broken func(Row, error)
}

// Read calls each for every row that is not blank. Its error has all that is
// wrong with the file, or that each found wrong with a row.
func (f File) Read(each func(Row) error) (warnings problem.List, err error) {
	data, err := textfile.ReadBytes(f.Path, MaxFile)
	if err != nil {
		return nil, err
	}
	return f.Parse(data, each)
}

// Parse is Read for a file that is already in memory.
func (f File) Parse(data []byte, each func(Row) error) (warnings problem.List, err error) {
	h, body, bad := findHeader(data, f.Columns)
	if bad != nil {
		return nil, bad.At(f.Path, bad.Line)
	}
	for _, near := range h.nearMisses {
		warnings = append(warnings, near.At(f.Path, h.line))
	}
	rows, err := f.readRows(h, body, each)
	if rows == 0 && err == nil {
		warnings = append(warnings, problem.New("the file has a header and no rows").At(f.Path, h.line).Fix("check that the export finished"))
	}
	return warnings, err
}

func (f File) readRows(h *header, body string, each func(Row) error) (rows int, _ error) {
	var problems problem.List
	report := func(line int, err error) {
		for _, p := range problem.All(err) {
			problems = append(problems, p.At(f.Path, h.line+line))
		}
	}
	for r := newReader(body, h.separator); len(problems) < maxProblems; {
		record, err := r.Read()
		var syntax *csv.ParseError
		switch {
		case errors.Is(err, io.EOF):
			return rows, problems.Err()
		case errors.As(err, &syntax):
			report(syntax.StartLine, problem.New("a quote is not closed, or stands inside a cell").
				Fix(`put the whole cell in quotes, and double each quote in it: "Ann ""Nan"" Lee"`))
		case err != nil:
			return rows, err
		default:
			line, _ := r.FieldPos(0)
			cells, err := h.pick(record)
			// People leave off empty cells at the end. A program does not, so its other cells may be in the wrong columns.
			if cells != nil && f.Broken != nil && len(record) != h.width {
				cells, err = nil, problem.New("the row has %d cells and the header has %d", len(record), h.width)
			}
			if cells != nil {
				rows, err = rows+1, each(Row{h.line + line, cells})
			} else if err != nil && f.Broken != nil {
				f.Broken(Row{h.line + line, record}, err)
				rows, err = rows+1, nil
			}
			report(line, err)
		}
	}
	return rows, append(problems, problem.New("the rest of the file was not checked").At(f.Path, 0).Fix("mend the rows above first"))
}

var (
	// Spaces outside a quoted cell, which encoding/csv refuses.
	paddedQuotes = regexp.MustCompile(`(?m)(^|[,;\t|])[ \x{a0}]*("(?:[^"]|"")*")[ \x{a0}]*`)
	// Excel's way to keep a cell as text.
	textFormula = regexp.MustCompile(`(?m)(^|[,;\t|])="`)
)

// newReader mends quotes only in text that is not valid CSV as it stands: the
// patterns could match inside a well-formed cell.
func newReader(text string, separator rune) *csv.Reader {
	open := func() *csv.Reader {
		r := csv.NewReader(strings.NewReader(text))
		r.Comma, r.FieldsPerRecord, r.ReuseRecord = separator, -1, true
		return r
	}
	var err error
	for trial := open(); err == nil; {
		_, err = trial.Read()
	}
	if !errors.Is(err, io.EOF) {
		text = paddedQuotes.ReplaceAllString(textFormula.ReplaceAllString(text, `$1"`), "$1$2")
	}
	return open()
}

func trim(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r) })
}

// pick returns the wanted cells of a record, or nil if it holds no data.
func (h *header) pick(record []string) ([]string, error) {
	for i := range record {
		record[i] = trim(record[i])
	}
	for len(record) > 0 && record[len(record)-1] == "" {
		record = record[:len(record)-1]
	}
	switch {
	case len(record) == 0, slices.Equal(record, h.names): // the header again, where exports were joined
		return nil, nil
	case len(record) == 1 && strings.HasPrefix(record[0], "#"):
		return nil, nil
	case len(record) > len(h.names):
		return nil, problem.New("the row has %d cells and the header has %d", len(record), len(h.names)).
			Fix("put a cell that holds %q in quotes", h.separator)
	}
	cells := make([]string, len(h.positions))
	for i, at := range h.positions {
		if at < 0 || at >= len(record) {
			continue
		}
		cells[i] = record[at]
		if textfile.Garbled(cells[i]) {
			return nil, problem.New("%q has a character that is not UTF-8", cells[i]).Fix("%s (in Excel: CSV UTF-8)", textfile.SaveAsUTF8)
		}
	}
	return cells, nil
}
