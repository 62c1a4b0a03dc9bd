package problem

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

// Closest returns the known word that a typo probably meant, for a hint, or "" if none is near.
func Closest(typed string, known []string) string {
	plain := func(s string) string { return separators.Replace(strings.ToLower(s)) }
	best, bestDistance := "", min(3, len(typed)/2+1)
	for _, word := range known {
		if d := levenshtein.ComputeDistance(plain(typed), plain(word)); d < bestDistance {
			best, bestDistance = word, d
		}
	}
	return best
}
