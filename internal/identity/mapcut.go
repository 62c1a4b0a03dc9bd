package identity

import (
	"hash/maphash"
	"maps"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/table"
)

// mapOutline is what is remembered of the map file, to tell whether a later one was cut off.
// It goes by the cells that are used, so encoding, line ends and other columns do not count.
type mapOutline struct {
	rows []outlineRow
	// openLine is the file's last line if that has no line end, and otherwise empty.
	openLine string
}

type outlineRow struct {
	hash uint64
	line int
}

var rowSeed = maphash.MakeSeed()

func (o *mapOutline) add(row table.Row) {
	if len(row.Cells) == 1 && row.Cells[0] == "\uFFFD" {
		return // Half a character is no row, and the whole file must not seem to have lost one.
	}
	o.rows = append(o.rows, outlineRow{maphash.String(rowSeed, strings.ToLower(strings.Join(row.Cells, "\n"))), row.Line})
}

// rowsOnlyAtEnd counts the rows at the end of o that other does not have.
func (o *mapOutline) rowsOnlyAtEnd(other *mapOutline) (n int) {
	unmatched := make(map[uint64]int, len(other.rows))
	for _, row := range other.rows {
		unmatched[row.hash]++
	}
	for _, row := range o.rows {
		if n++; unmatched[row.hash] > 0 {
			unmatched[row.hash]--
			n = 0
		}
	}
	return n
}

// CheckCut compares the map file with an earlier one. It reports whether the file looks cut off or like a
// failed export, and returns an error if the loss would give someone another account, or leave nobody with one.
// It reads no file.
func (r *Resolver) CheckCut(earlier *Resolver) (looksCut bool, err error) {
	path := r.settings.MapFile
	if path == "" || path != earlier.settings.MapFile {
		return false, nil
	}
	before, after := &earlier.outline, &r.outline
	lost, added := before.rowsOnlyAtEnd(after), after.rowsOnlyAtEnd(before)
	// A last line with no line end is a sign only if the earlier file's had one, or went on from there.
	// A cut inside a character leaves bytes that cannot be decoded.
	stopsInRow := added > 0 && after.openLine != "" &&
		(before.openLine == "" || strings.HasPrefix(before.openLine, strings.TrimSuffix(after.openLine, "\uFFFD")))
	// People add rows in editors that write no last line end. An export always ends in the same way.
	addedByHand := lost == 0 && len(after.rows) > len(before.rows) && len(r.settings.MapColumns) == 0

	var sign string
	firstLostLine := 0
	switch {
	case len(after.rows) == 0 && len(before.rows) > 1 && r.settings.Strict:
		// Fewer rows only take accounts away here, but a file with none would stop every dashboard.
		const cause = "the map looks like a failed export: all of its %d rows are gone, and everyone in it would lose their GoodData account"
		return true, problem.New(cause, len(before.rows)).At(path, 0)
	case 2*len(after.rows) < len(before.rows):
		sign = "most of its rows are gone"
	case lost > added:
		sign, firstLostLine = "its last rows are missing", before.rows[len(before.rows)-lost].line
	case stopsInRow && !addedByHand:
		sign = "it stops inside a row"
	default:
		return false, nil
	}
	if people := r.movedByCut(earlier, firstLostLine); len(people) > 0 {
		const cause = "the map looks cut off: %s (rows: %d, and %d before), and people might get other GoodData accounts (%d in all, such as %s)"
		return true, problem.New(cause, sign, len(after.rows), len(before.rows), len(people), slices.Min(people)).At(path, 0)
	}
	return true, nil
}

// movedByCut returns the people who might get another account through the loss of
// earlier's rows from a line on, or through a last row that is not whole.
func (r *Resolver) movedByCut(earlier *Resolver, firstLostLine int) []string {
	moved := map[string]bool{}
	for identity, was := range earlier.listed {
		if was.file != r.settings.MapFile || was.line < firstLostLine {
			continue
		}
		// Whoever is no longer listed falls to the rules, or to their own address.
		keepsAccount := len(r.settings.Rules) == 0 && was.email == identity && was.userID == ""
		// A row that withheld an account by contradicting another may be gone too.
		if now, listed := r.listed[identity]; !listed && !r.settings.Strict && !keepsAccount || was.email == "" && now.email != "" {
			moved[identity] = true
		}
	}
	if rows := r.outline.rows; len(rows) > 0 && r.outline.openLine != "" {
		for identity, now := range r.listed {
			was := earlier.listed[identity]
			isLast := now.file == r.settings.MapFile && now.line == rows[len(rows)-1].line
			if isLast && now.email != "" && (now.email != was.email || now.userID != was.userID) {
				moved[identity] = true
			}
		}
	}
	return slices.Collect(maps.Keys(moved))
}
