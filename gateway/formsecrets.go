package gateway

import (
	"slices"
	"strings"
	"unicode"
)

// A request does not say which of its fields were password inputs, so their names must tell.
// A wrong guess of "secret" costs little: the browser still has the form, and a reload sends it.

// maxFieldName bounds the work on one name. A longer name counts as a secret's.
const maxFieldName = 512

var (
	// secretStems mean a secret wherever they stand in a name, as in "txtnewpassword".
	secretStems = []string{
		"passw", "passphrase", "passcode", "passkey", "pwd", "pswd", "kennwort", "heslo", "contrasen", "contraseñ", "motdepasse",
		"apikey", "accesskey", "privatekey", "secretkey", "clientsecret", "apitoken", "accesstoken", "authtoken",
		"pincode", "otpcode", "onetimecode", "securitycode", "verificationcode", "recoverycode", "backupcode", "cardnumber",
	}
	// secretWords mean a secret only as whole words, since "passenger", "secretary" and "shipping" do not.
	secretWords = []string{"pass", "pw", "psw", "mdp", "pin", "otp", "totp", "mfa", "cvv", "cvc", "secret", "secrets", "credential", "credentials"}
	// secretPrefixes may be joined to one of secretWords with no break, as in "newpass".
	secretPrefixes = []string{"", "new", "old", "cur", "current", "confirm", "re", "user", "admin", "login", "db", "txt"}
	// csrfStems tell a token that guards a form against forgery. The portal's own page had that token in its source.
	csrfStems = []string{"csrf", "xsrf", "authenticity", "requestverification", "formtoken", "edittoken", "atltoken"}
)

// isSecretField reports whether a field's name suggests a password, a one-time code or a key.
func isSecretField(name string) bool {
	if len(name) > maxFieldName || strings.EqualFold(name, "p") { // "p" is DokuWiki's password
		return true
	}
	words := wordsOf(name)
	joined := strings.Join(words, "")
	hasStem := func(stem string) bool { return strings.Contains(joined, stem) }
	if slices.Contains(words, "token") && name != "_token" && !slices.ContainsFunc(csrfStems, hasStem) { // "_token" is Laravel's
		return true
	}
	return slices.ContainsFunc(secretStems, hasStem) || slices.ContainsFunc(words, isSecretWord)
}

func isSecretWord(word string) bool {
	return slices.ContainsFunc(secretWords, func(secret string) bool {
		prefix, found := strings.CutSuffix(word, secret)
		return found && slices.Contains(secretPrefixes, prefix)
	})
}

// wordsOf splits a name such as "user[newPIN2]" or "OTPValue" into lower-case words.
// Anything but a letter separates words, and so does a change of case.
func wordsOf(name string) []string {
	var spaced strings.Builder
	runes := []rune(name)
	for i, r := range runes {
		followsLower := i > 0 && unicode.IsLower(runes[i-1])
		precedesLower := i+1 < len(runes) && unicode.IsLower(runes[i+1])
		if unicode.IsUpper(r) && (followsLower || precedesLower) {
			spaced.WriteByte(' ')
		}
		spaced.WriteRune(unicode.ToLower(r))
	}
	return strings.FieldsFunc(spaced.String(), func(r rune) bool { return !unicode.IsLetter(r) })
}
