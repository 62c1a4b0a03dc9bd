package table_test

import (
	"encoding/csv"
	"strings"
	"testing"
	"unicode"

	"github.com/embedgate/embedgate/internal/table"
	. "github.com/embedgate/embedgate/internal/test/testenv"
	"github.com/embedgate/embedgate/internal/textfile"
)

var columns = []table.Column{{Name: "identity"}, {Name: "gooddata_email"}, {Name: "workspace", Optional: true}}

func read(data []byte) (rows []string, err error) {
	_, err = table.File{Path: "users.csv", Columns: columns}.Parse(data, func(row table.Row) error {
		rows = append(rows, strings.Join(row.Cells, "|"))
		return nil
	})
	return rows, err
}

var sameTable = map[string]string{
	"commas":       "identity,gooddata_email\nzoë,z@x\nb,b@x\n",
	"semicolons":   "sep=;\nidentity;gooddata_email;\nzoë;z@x;\n;;\nb;b@x\n",
	"tabs":         "IDENTITY\tGoodData E-mail\nzoë\tz@x\nb\tb@x\n",
	"PowerShell":   "#TYPE Selected.Microsoft.ActiveDirectory.Management.ADUser\n\"Identity\",\"GoodDataEmail\"\n\"zoë\",\"z@x\"\n\"b\",\"b@x\"\n",
	"a title":      "Who is who, 2026 \"final\n\n,,\nName,GoodData Email,Identity\n\"Z, \"\"the\"\"\nsecond\",z@x,zoë\nB,b@x,b\n",
	"stray spaces": " identity , gooddata_email \n\u00a0zoë\u200b , \"z@x\" \n   \n \"b\" ,b@x\n",
	"joined":       "identity,gooddata_email\nzoë,z@x\n\uFEFFidentity,gooddata_email\n# a note\n=\"b\",b@x\n",
}

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	for shape, text := range sameTable {
		for encoding, data := range AsSaved(text) {
			rows, err := read(data)
			if err != nil {
				t.Errorf("%s as %s: %v", shape, encoding, err)
			}
			Equal(t, shape+" as "+encoding, rows, []string{"zoë|z@x|", "b|b@x|"})
		}
	}
	Equal(t, "a legacy code page in a column that is not used", Must(read([]byte("name,identity,gooddata_email\nZo\xeb,z,z@x\n"))), []string{"z|z@x|"})
}

func TestProblems(t *testing.T) {
	const header = "Title\nidentity,gooddata_email\n"
	for data, want := range map[string]string{
		"":                                         "users.csv: no header was found",
		"a@x,b@x\n":                                "identity,gooddata_email",
		"\nidentity;email\n":                       "users.csv:2: the header has no column gooddata_email",
		"identity,gooddata_email,Identity\n":       "users.csv:1: the header has two columns named identity",
		"identity,gooddata_email,workspce\n":       "did you mean workspace?",
		"PK\x03\x04":                               "an Excel workbook",
		header + "a,a@x\nzo\xeb,z@x\n":             "users.csv:4: \"zo\uFFFD\" has a character that is not UTF-8",
		header + "Lee, Ann,a@x\n":                  "users.csv:3: the row has 3 cells and the header has 2",
		header + "a,\"a@x\nb,b@x\n":                "users.csv:3: a quote is not closed",
		header + strings.Repeat("a,b,c\n", 99_000): "the rest of the file was not checked",
	} {
		_, err := read([]byte(data))
		WantError(t, err, want, "hint:")
	}
}

// FuzzParse checks that any bytes are survived, and that any cell that
// encoding/csv writes is read back.
func FuzzParse(f *testing.F) {
	for _, text := range sameTable {
		f.Add([]byte(text), `a, "b" ="c";`)
	}
	f.Fuzz(func(t *testing.T, data []byte, cell string) {
		if _, err := read(data); err != nil {
			Contains(t, err.Error(), "hint:")
		}
		if textfile.Decode([]byte(cell)) != cell || textfile.Garbled(cell) || strings.ContainsFunc(cell, unicode.IsControl) {
			return
		}
		for _, separator := range ",;\t" {
			var file strings.Builder
			w := csv.NewWriter(&file)
			w.Comma = separator
			Check(t, w.WriteAll([][]string{{"identity", "gooddata_email"}, {"a" + cell + "a", "b" + cell + "b"}}))
			rows, err := read([]byte(file.String()))
			Check(t, err)
			Equal(t, "rows", rows, []string{"a" + cell + "a|b" + cell + "b|"})
		}
	})
}
