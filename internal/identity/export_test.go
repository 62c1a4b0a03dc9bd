package identity_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/embedgate/embedgate/internal/config"
	"github.com/embedgate/embedgate/internal/identity"
	. "github.com/embedgate/embedgate/internal/test/testenv"
)

const byColumns = `
  claim: upn
  map_file: users.csv
  map_columns: {identity: userPrincipalName, gooddata_email: mail}
  rules: [{template: "{upn}"}]
`

func loadExport(t *testing.T, section string, file []byte) (_ *identity.Resolver, warnings string) {
	t.Helper()
	Must(load(t, section, file))
	dir := t.TempDir()
	WriteFile(t, dir, "users.csv", file)
	cfg := Must(config.Load(WriteFile(t, dir, "config.yaml", "identity:\n"+section), nil))
	r := identity.NewResolver(cfg)
	return r, cfg.Warnings().Error()
}

func accountOf(r *identity.Resolver, upn string) string {
	account, _, _ := strings.Cut(resolve(r, `{"upn": "`+upn+`"}`), " by ")
	return account
}

func TestADirectorysExportAsTheMap(t *testing.T) {
	const export = `#TYPE Selected.Microsoft.ActiveDirectory.Management.ADUser
"displayName","UserPrincipalName","mail"
"Vik, Nora","nvik@corp.example","Nora.Vik@example.com"
"Room 4","room4@corp.example",
"Guest","pat_partner.example#EXT#@corp.onmicrosoft.com","pat@partner.example"
"Two mailboxes","two@corp.example","a@example.com; b@example.com"
"Twice","twice@corp.example","first@example.com"
"Twice","twice@corp.example","second@example.com"
"Twice","twice@corp.example","first@example.com"
Wu, Lin,lwu@corp.example,lin.wu@example.com
"A service",,
"Corrected","fixed@corp.example","not an address"
`
	_, err := load(t, "  map_file: users.csv", []byte(export))
	WantError(t, err, "identity.map_columns: {identity: userPrincipalName, gooddata_email: mail}")
	for name, file := range AsSaved(export) {
		r, warnings := loadExport(t, byColumns+"  map: {fixed@corp.example: right@example.com}", file)
		Contains(t, warnings, "rows cannot be used, and those people get no GoodData account; line 6: ")
		for upn, want := range map[string]string{
			"NVik@corp.example": "nora.vik@example.com", "fixed@corp.example": "right@example.com", "unlisted@corp.example": "unlisted@corp.example",
			"room4@corp.example": "", "two@corp.example": "", "twice@corp.example": "", "lwu@corp.example": "",
		} {
			Equal(t, name+": "+upn, accountOf(r, upn), want)
		}
	}
	_, err = load(t, "  map_file: users.csv", []byte("identity,gooddata_email\nroom4@corp.example,\n"))
	WantError(t, err, "users.csv:2") // as strict as ever without map_columns
	_, warnings := loadExport(t, "  map_file: users.csv", []byte("identity,gooddata_email\n"))
	Contains(t, warnings, "a header and no rows")
}

func TestNoDamagedRowGivesAnyoneAnotherAccount(t *testing.T) {
	random := rand.New(rand.NewPCG(18, 1))
	rows := []string{
		"N,%[1]s,%[2]s", "N,%[1]s,", "N,%[1]s", "Last, First,%[1]s,%[2]s", "N,%[1]s,%[2]s,other@example.com", "N,%[1]s,<%[2]s>",
		"N,%[1]s,%[2]s\nN,%[1]s,other@example.com", "N,%[1]s,x y\nN,%[1]s,%[2]s", "%[1]s,%[2]s", "N,%[1]s,caf\xe9@example.com",
	}
	const people = 20_000
	file, kinds := &strings.Builder{}, make([]int, people)
	file.WriteString("name,userPrincipalName,mail\n")
	for i := range kinds {
		if random.IntN(10) == 0 {
			kinds[i] = random.IntN(len(rows))
		}
		file.WriteString(strings.NewReplacer("%[1]s", fmt.Sprint("u", i, "@corp.example"), "%[2]s", fmt.Sprint("p", i, "@example.com")).Replace(rows[kinds[i]]) + "\n")
	}
	r, _ := loadExport(t, byColumns, []byte(file.String()))
	for i, kind := range kinds {
		if got := accountOf(r, fmt.Sprint("u", i, "@corp.example")); got != fmt.Sprint("p", i, "@example.com") && (got != "" || kind == 0) {
			t.Fatalf("the row %q gave person %d the account %q", rows[kind], i, got)
		}
	}
}
