package mapping

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/zclconf/go-cty/cty"
	"github.com/zclconf/go-cty/cty/function"
	"github.com/zclconf/go-cty/cty/gocty"
	"golang.org/x/crypto/bcrypt"
)

// The functions of on_create.
const (
	uniqueName   = "unique"
	sequenceName = "sequence"
	randomName   = "random_password"
	bcryptName   = "bcrypt"
)

const (
	passwordLength = 32
	// The shortest password still has 72 random bits. bcrypt reads no more than 72 bytes.
	minPasswordLength, maxPasswordLength = 16, 72
	// passwordClasses meets the usual rules for passwords.
	passwordClasses = "aA1."
)

// generator is one evaluation of a value of on_create.
type generator struct {
	// try counts from 1. With zero, the functions only check their arguments, and their results are unknown.
	try int
	// counted is set once unique() or sequence() has been called.
	counted bool
}

func (g *generator) functions() map[string]function.Function {
	return map[string]function.Function{
		uniqueName:   g.function(cty.String, []function.Parameter{textParam("text")}, &limit{"length", 2, 1000, 1000}, g.unique),
		sequenceName: g.function(cty.Number, []function.Parameter{{Name: "start", Type: cty.Number}}, nil, g.sequence),
		randomName:   g.function(cty.String, nil, &limit{"length", minPasswordLength, maxPasswordLength, passwordLength}, randomPassword),
		bcryptName:   g.function(cty.String, []function.Parameter{textParam("text")}, &limit{"cost", bcrypt.MinCost, 14, bcrypt.DefaultCost}, hashPassword),
	}
}

// limit is a function's optional last argument, a whole number.
type limit struct {
	name                  string
	least, most, fallback int
}

func (l *limit) read(args []cty.Value) (number int, err error) {
	switch {
	case len(args) > 1:
		return 0, errors.New("it has too many arguments")
	case len(args) == 0 || !args[0].IsKnown():
		return l.fallback, nil
	case gocty.FromCtyValue(args[0], &number) != nil || number < l.least || number > l.most:
		return 0, fmt.Errorf("the %s must be a whole number from %d to %d", l.name, l.least, l.most)
	}
	return number, nil
}

func (g *generator) function(result cty.Type, params []function.Parameter, optional *limit, impl func([]cty.Value, int) (cty.Value, error)) function.Function {
	read := func(args []cty.Value) (int, error) {
		if optional == nil {
			return 0, nil
		}
		return optional.read(args[len(params):])
	}
	spec := &function.Spec{
		Params: params,
		Type: func(args []cty.Value) (cty.Type, error) {
			_, err := read(args)
			return result, err
		},
		Impl: func(args []cty.Value, _ cty.Type) (cty.Value, error) {
			number, err := read(args)
			if err != nil || g.try == 0 {
				return cty.UnknownVal(result), err
			}
			return impl(args, number)
		},
	}
	if optional != nil {
		spec.VarParam = &function.Parameter{Name: optional.name, Type: cty.Number}
	}
	return function.New(spec)
}

// unique shortens the text, so that the number always fits.
func (g *generator) unique(args []cty.Value, length int) (cty.Value, error) {
	g.counted = true
	text, suffix := []rune(args[0].AsString()), ""
	if g.try > 1 {
		suffix = strconv.Itoa(g.try)
	}
	switch {
	case strings.TrimSpace(string(text)) == "":
		return cty.NilVal, errors.New("the text is empty")
	case len(suffix) >= length:
		return cty.NilVal, fmt.Errorf("every value of %d characters is taken", length)
	}
	return cty.StringVal(string(text[:min(len(text), length-len(suffix))]) + suffix), nil
}

func (g *generator) sequence(args []cty.Value, _ int) (cty.Value, error) {
	g.counted = true
	if !args[0].AsBigFloat().IsInt() {
		return cty.NilVal, errors.New("the start must be a whole number")
	}
	return args[0].Add(cty.NumberIntVal(int64(g.try - 1))), nil
}

func randomPassword(_ []cty.Value, length int) (cty.Value, error) {
	data := make([]byte, length)
	_, _ = rand.Read(data) // it never fails
	return cty.StringVal(passwordClasses + base64.RawURLEncoding.EncodeToString(data)[:length-len(passwordClasses)]), nil
}

func hashPassword(args []cty.Value, cost int) (cty.Value, error) {
	hash, err := bcrypt.GenerateFromPassword([]byte(args[0].AsString()), cost)
	return cty.StringVal(string(hash)), err
}
