package identity

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/embedgate/embedgate/internal/address"
	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/table"
	"github.com/embedgate/embedgate/internal/textfile"
)

// EmailColumn is the GoodData email's column, here and in provisioning files.
var EmailColumn = table.Column{Name: "gooddata_email", Aliases: []string{"gooddata_login", "gooddata_email_address"}}

// UserIDColumn is for GoodData Cloud.
var UserIDColumn = table.Column{Name: "gooddata_user_id", Optional: true}

type listing struct {
	email, userID string
	file          string
	line          int
}

func (l listing) place() string { return fmt.Sprintf("%s:%d", l.file, l.line) }

func (r *Resolver) loadMap(cfg *config.Config) {
	inline, path := r.settings.Map, r.settings.MapFile
	if len(inline) == 0 && path == "" {
		return
	}
	r.listed, r.userIDs = map[string]listing{}, map[string][]string{}
	for _, identity := range slices.Sorted(maps.Keys(inline)) {
		key := "identity.map." + identity
		file, line := cfg.Place(key)
		cfg.Report(key, r.list(identity, listing{email: inline[identity], file: file, line: line}))
	}
	if path == "" {
		return
	}
	columns := []table.Column{{Name: "identity"}, EmailColumn}
	if r.goodData.IsCloud() {
		columns = append(columns, UserIDColumn)
	}
	file := table.File{Path: cfg.Watch(path), Columns: table.Renamed(columns, r.settings.MapColumns)}
	read := r.readMap
	if len(r.settings.MapColumns) > 0 {
		read = r.readExport
	}
	data, err := textfile.ReadBytes(path, table.MaxFile)
	if err != nil {
		cfg.Report("identity.map_file", err)
		return
	}
	text := textfile.Decode(data)
	r.outline.openLine = strings.Clone(text[strings.LastIndexByte(text, '\n')+1:])
	warnings, err := read(file, data)
	if errors.Is(err, table.ErrNoHeader) {
		problem.All(err)[0].Hint += "; for a directory's export, name its own in identity.map_columns: {identity: userPrincipalName, gooddata_email: mail}"
	}
	cfg.Warn("identity.map_file", warnings.Err())
	cfg.Report("identity.map_file", err)
}

func (r *Resolver) readMap(file table.File, data []byte) (problem.List, error) {
	return file.Parse(data, func(row table.Row) error {
		r.outline.add(row)
		return r.list(row.Cell(0), listing{row.Cell(1), row.Cell(2), file.Path, row.Line})
	})
}

// readExport passes over the rows that cannot be used. Whoever such a row may be about
// gets no GoodData account, since the rules or their own address might give them someone else's.
func (r *Resolver) readExport(file table.File, data []byte) (problem.List, error) {
	var skipped table.Skipped
	inline := maps.Clone(r.listed) // IT's own corrections, which come first
	var doubtful []table.Row
	file.Broken = func(row table.Row, err error) {
		r.outline.add(row)
		skipped.Add(row.Line, err)
		doubtful = append(doubtful, table.Row{Line: row.Line, Cells: slices.Clone(row.Cells)})
	}
	warnings, err := file.Parse(data, func(row table.Row) error {
		r.outline.add(row)
		identity := strings.ToLower(row.Cell(0))
		if _, corrected := inline[identity]; corrected {
			return nil
		}
		if err := r.list(row.Cell(0), listing{cmp.Or(row.Cell(1), "none"), row.Cell(2), file.Path, row.Line}); err != nil {
			skipped.Add(row.Line, err)
			if address.CheckName(row.Cell(0)) == nil { // what is not ASCII may turn into someone's name in lower case
				r.listed[identity] = listing{file: file.Path, line: row.Line}
			}
		}
		return nil
	})
	for _, row := range doubtful {
		for _, cell := range row.Cells { // any of them may be the identity
			if _, listed := r.listed[strings.ToLower(cell)]; !listed {
				r.listed[strings.ToLower(cell)] = listing{file: file.Path, line: row.Line}
			}
		}
	}
	return append(warnings, skipped.Warning(file.Path, "and those people get no GoodData account")...), err
}

func (r *Resolver) list(identity string, l listing) error {
	check := address.CheckName
	if strings.Contains(identity, "@") {
		check = address.CheckEmail
	}
	if err := check(identity); err != nil {
		return problem.New("the identity %+q %w", identity, err).Fix("write what the provider sends as %s", strings.Join(r.settings.Claim, " or "))
	}
	if strings.EqualFold(l.email, "none") {
		l.email = ""
	} else if err := address.CheckEmail(l.email); err != nil {
		return problem.New("the GoodData email %+q %w", l.email, err).Fix("write one plain address, or none for a person with no GoodData account")
	}
	if err := address.CheckID(l.userID); l.userID != "" && err != nil {
		return problem.New("the user id %+q %w", l.userID, err).Fix("write the user's id at GoodData, or leave the cell empty")
	}
	if r.settings.Lowercase {
		l.email = strings.ToLower(l.email)
	}
	identity = strings.ToLower(identity)
	first, seen := r.listed[identity]
	if seen && first.email != l.email {
		return problem.New("%s is mapped to %q here and to %q at %s", identity, l.email, first.email, first.place()).Fix("keep one of the two")
	}
	if seen && first.userID != l.userID {
		return problem.New("%s has the user id %q here and %q at %s", identity, l.userID, first.userID, first.place()).Fix("keep one of the two")
	}
	if !seen {
		r.listed[identity] = l
	}
	if l.userID != "" && !slices.Contains(r.userIDs[l.email], l.userID) {
		r.userIDs[l.email] = append(r.userIDs[l.email], l.userID)
	}
	return nil
}
