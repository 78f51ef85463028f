package fsreplica

import (
	"cmp"
	"context"
	"path"

	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
)

// Rule is a pattern that leaves paths out.
type Rule struct {
	// Source is file for an ignore file, config for the key `ignore`, litter for the built-in list, or
	// database for the log of one, which has no pattern.
	Source  string
	File    string // the path in the folder of the file that has it, if one does
	Line    int    // in an ignore file
	Pattern string
}

func ruleOf(by reconcile.Ignorer, rule ignore.Rule) Rule {
	switch by {
	case reconcile.ByFolder:
		return Rule{"file", path.Join(rule.Dir, ignore.FileName), rule.Line, rule.Pattern}
	case reconcile.ByConfig:
		return Rule{Source: "config", File: item.MetaDir + "/config.toml", Pattern: rule.Pattern}
	case reconcile.AsLitter:
		return Rule{Source: "litter", Pattern: rule.Pattern}
	}
	return Rule{Source: "database"}
}

// Doubt is a rule that can match nothing, or is surely a mistake.
type Doubt struct {
	Rule
	Why string
}

func doubtsOf(r *local.Replica) []Doubt {
	describe := func(by reconcile.Ignorer, doubts []ignore.Doubt) []Doubt {
		return convert(doubts, func(d ignore.Doubt) Doubt { return Doubt{ruleOf(by, d.Rule), d.Why} })
	}
	return append(describe(reconcile.ByConfig, ignore.Doubts(r.Settings().Ignore)), describe(reconcile.ByFolder, r.Survey.Doubts())...)
}

// Ignored is a path that is left out, with all that is below it.
type Ignored struct {
	Path      string
	Directory bool
	Rule      Rule
}

// Ignored lists what is left out on this disk at and under path, or anywhere if that is empty. It
// answers for a path that does not exist too.
func (r *Replica) Ignored(ctx context.Context, path string) ([]Ignored, error) {
	return ignoredOp.run(ctx, r, path)
}

var ignoredOp = define("ignored", func(ctx context.Context, c call, arg string) ([]Ignored, error) {
	path, err := c.locate(cmp.Or(arg, c.replica.Home.Folder()))
	if err != nil {
		return nil, err
	}
	found, err := c.replica.Survey.Ignored(ctx, path, true)
	return convert(found, func(i local.Ignored) Ignored {
		return Ignored{string(i.Path), i.Kind() == item.Directory, ruleOf(i.By, i.Rule)}
	}), err
})
