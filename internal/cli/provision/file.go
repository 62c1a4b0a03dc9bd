// Package provision makes GoodData's users match a CSV file. It only adds:
// nobody is deleted, disabled or renamed.
package provision

import (
	"errors"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/embedgate/embedgate/internal/address"
	"github.com/embedgate/embedgate/internal/identity"
	"github.com/embedgate/embedgate/internal/problem"
	"github.com/embedgate/embedgate/internal/table"
)

var (
	columns = []table.Column{
		identity.EmailColumn,
		{Name: "first_name", Aliases: []string{"given_name"}},
		{Name: "last_name", Aliases: []string{"surname", "family_name"}},
		{Name: "workspace", Aliases: []string{"workspace_id", "project", "project_id"}, Optional: true},
		{Name: "role", Aliases: []string{"role_id", "role_identifier"}, Optional: true},
	}
	identifier = regexp.MustCompile(`^[A-Za-z0-9_-]*$`)
)

// Row is one line of the file. A person has a row for each workspace.
type Row struct {
	Line      int    `json:"line"`
	Email     string `json:"gooddata_email"`
	FirstName string `json:"-"`
	LastName  string `json:"-"`
	Workspace string `json:"workspace,omitempty"`
	Role      string `json:"role,omitempty"`
	UserID    string `json:"gooddata_user_id,omitempty"` // on Cloud
}

// File is the list of people to provision.
type File struct {
	Path     string
	ForCloud bool
	// Columns gives a directory export's own names for ours. A row that cannot be used is then only a warning.
	Columns map[string]string
}

// Read returns the rows without repeats, or all that is wrong with them.
func (f File) Read() (rows []Row, warnings problem.List, err error) {
	wanted := columns
	if f.ForCloud {
		wanted = append(slices.Clip(columns), identity.UserIDColumn)
	}
	for name := range f.Columns {
		if !slices.ContainsFunc(wanted, func(c table.Column) bool { return c.Name == name }) {
			return nil, nil, problem.New("there is no column %s to name", name).Fix("write it as --map-columns gooddata_email=mail,first_name=givenName")
		}
	}
	var skipped table.Skipped
	file := table.File{Path: f.Path, Columns: table.Renamed(wanted, f.Columns)}
	if len(f.Columns) > 0 {
		file.Broken = func(row table.Row, err error) { skipped.Add(row.Line, err) }
	}
	l := list{forCloud: f.ForCloud, people: map[string]Row{}, places: map[[3]string]Row{}}
	warnings, err = file.Read(func(line table.Row) error {
		err := l.add(line)
		if err != nil && file.Broken != nil {
			skipped.Add(line.Line, err)
			return nil
		}
		return err
	})
	if errors.Is(err, table.ErrNoHeader) {
		problem.All(err)[0].Hint += "; for a directory's export, name its own with --map-columns gooddata_email=mail"
	}
	return l.rows, append(warnings, skipped.Warning(f.Path, "and nothing is done for them")...), err
}

type list struct {
	forCloud bool
	rows     []Row
	people   map[string]Row
	places   map[[3]string]Row // by email, workspace and, on Cloud, role
}

func (l *list) add(line table.Row) error {
	c := line.Cells
	if err := address.CheckEmail(c[0]); err != nil {
		return problem.New("the GoodData email %+q %w", c[0], err).Fix("write one plain address")
	}
	// GoodData lower-cases a login when it creates the user.
	row := Row{line.Line, strings.ToLower(c[0]), c[1], c[2], c[3], c[4], line.Cell(5)}
	check, right := row.checkForPlatform, ""
	if l.forCloud {
		check, right = row.checkForCloud, strings.ToUpper(row.Role) // there a person may have several
	}
	if err := check(); err != nil {
		return err
	}
	place := [3]string{row.Email, row.Workspace, right}
	person, known := l.people[row.Email]
	twin, repeated := l.places[place]
	switch {
	case row.FirstName == "" || row.LastName == "":
		return problem.New("%s has no first or no last name", row.Email).Fix("GoodData needs both")
	case strings.ContainsFunc(row.FirstName+row.LastName, unicode.IsControl):
		return problem.New("%s has a line break or tab in a name", row.Email).Fix("remove it")
	case row.Role != "" && row.Workspace == "":
		return problem.New("the role %s has no workspace", row.Role).Fix("fill in the workspace, or clear the role")
	case known && (person.FirstName != row.FirstName || person.LastName != row.LastName):
		return problem.New("%s has another name on line %d", row.Email, person.Line).Fix("make the two agree")
	case known && person.UserID != row.UserID:
		return problem.New("%s has another user id on line %d", row.Email, person.Line).Fix("make the two agree")
	case repeated && twin.Role != row.Role:
		return problem.New("%s has another role in this workspace on line %d", row.Email, twin.Line).Fix("keep one of the two")
	case !repeated:
		l.people[row.Email], l.places[place], l.rows = row, row, append(l.rows, row)
	}
	return nil
}

func (r *Row) checkForPlatform() error {
	if strings.HasPrefix(r.Workspace, "/gdc/projects/") {
		r.Workspace = path.Base(r.Workspace)
	}
	if !identifier.MatchString(r.Workspace) {
		return problem.New("%q is not a workspace id", r.Workspace).Fix("use the id that follows /project/ in a dashboard's URL, with one row for each workspace")
	}
	if !identifier.MatchString(r.Role) {
		return problem.New("%q is not a role identifier", r.Role).Fix("use one such as %s", defaultRole)
	}
	return nil
}

func (r *Row) checkForCloud() error {
	for _, id := range []string{r.Workspace, r.UserID} {
		if err := address.CheckID(id); id != "" && err != nil {
			return problem.New("%+q %w", id, err).Fix("use the id, and not the name")
		}
	}
	written := r.Role
	r.Role = strings.ToUpper(written)
	if r.Role == "" || slices.Contains(cloudRights, r.Role) {
		return nil
	}
	p := problem.New("%q is not a right in a workspace of GoodData Cloud", written)
	if strings.HasSuffix(r.Role, "ROLE") {
		p = problem.New("%s is a role of the GoodData Platform, and gooddata.product is cloud", written)
	}
	return p.Fix("use one of %s", strings.Join(cloudRights, ", "))
}
