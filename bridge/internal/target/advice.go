package target

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/scimbridge/scimbridge/bridge/internal/target/inventory"
	"github.com/scimbridge/scimbridge/plugins"
)

// Advice is what a connector has found out about its app, in sentences for the admin.
type Advice struct {
	// Mistakes keep the config from working. Notes do not.
	Notes, Mistakes []string
}

// Advise asks the connector for its advice. Attributes that have the same note share a sentence.
// moreActive is that of a plan, or zero.
func (s Setup) Advise(ctx context.Context, moreActive int) (Advice, error) {
	var advice Advice
	advisor, ok := s.App.(plugins.Advisor)
	if !ok {
		return advice, nil
	}
	ask := inventory.WithRetry(inventory.Reader{Progress: func(string) {}}, advisor.Advise)
	reply, err := ask(ctx, plugins.AdviceRequest{Attributes: slices.Concat(s.Rules.Attributes, s.Rules.OnCreate), MoreActive: moreActive})
	if err != nil {
		return advice, fmt.Errorf("asking what the app has: %w", err)
	}
	var distinct []plugins.Note
	attributes := map[plugins.Note][]string{}
	for _, note := range reply.Notes {
		key := plugins.Note{Text: note.Text, Mistake: note.Mistake}
		if !slices.Contains(distinct, key) {
			distinct = append(distinct, key)
		}
		if note.Attribute != "" {
			attributes[key] = append(attributes[key], note.Attribute)
		}
	}
	for _, note := range distinct {
		sentence := note.Text
		if names := attributes[note]; len(names) > 0 {
			sentence = strings.Join(names, ", ") + ": " + note.Text
		}
		if note.Mistake {
			advice.Mistakes = append(advice.Mistakes, sentence)
		} else {
			advice.Notes = append(advice.Notes, sentence)
		}
	}
	return advice, nil
}
