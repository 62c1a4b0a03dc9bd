package auth

import "testing"

func TestThePromptToSwitchAccounts(t *testing.T) {
	const other = "https://idp.example.com"
	for _, row := range []struct{ issuer, configured, want string }{
		{other, "", "login"},
		{other, "none", "login"},
		{other, "consent", "login"},
		{other, "login consent", "login consent"},
		{other, "select_account", "select_account"},
		{googleIssuer, "", "select_account"},
		{googleIssuer, "select_account", "select_account"},
		{googleIssuer, "consent", "select_account consent"},
	} {
		if got := promptToSwitch(row.issuer, row.configured); got != row.want {
			t.Errorf("%s with the prompt %q: got %q, want %q", row.issuer, row.configured, got, row.want)
		}
	}
}
