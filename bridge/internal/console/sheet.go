package console

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/scimbridge/scimbridge/internal/api"
	"github.com/scimbridge/scimbridge/internal/linksheet"
)

const sheetPattern = "POST /targets/{target}/sheet"

// downloadSheet writes the pairs that the latest plan has in doubt.
func (v targetRequest) downloadSheet() error {
	latest := v.plans.get(v.target.Name)
	if latest.Ended.IsZero() {
		return v.redirectWithResult(v.at("plan"), api.Errorf(api.Refused, "the sheet comes from a plan; make one first"), "")
	}
	v.download("links-"+v.target.Name, linksheet.Rows(api.Plan{Targets: []api.TargetPlan{latest.Result}}))
	return nil
}

// readSheetForm makes an uploaded file the form's field "sheet".
func (v *pageRequest) readSheetForm() error {
	const limit = linksheet.MaxSize + maxForm
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, limit)
	err := v.r.ParseMultipartForm(limit)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return fmt.Errorf("the sheet is larger than %d MiB", linksheet.MaxSize>>20)
	}
	if errors.Is(err, http.ErrNotMultipart) {
		return nil // the answer to the question is a plain form
	}
	if err != nil {
		return err
	}
	file, _, err := v.r.FormFile("sheet")
	if err != nil {
		return err
	}
	defer file.Close()
	data, err := io.ReadAll(file)
	v.r.PostForm.Set("sheet", string(data))
	return err
}

// uploadSheet asks first. The question carries the rows, so that any node can take the answer.
func (v targetRequest) uploadSheet() error {
	if v.form("confirmed") != "" {
		return v.applySheet()
	}
	skipped := map[string]int{}
	rows, err := linksheet.Read(strings.NewReader(v.form("sheet")), v.target.Name, func(other string) { skipped[other]++ })
	if err != nil {
		return v.redirectWithResult(v.at("plan"), api.Errorf(api.Invalid, "nothing was linked: %v", err), "")
	}
	sheet := api.LinkSheet{Rows: rows, Force: v.form("force") != ""}
	encoded, err := json.Marshal(sheet)
	if err != nil {
		return err
	}
	q := confirmation{
		Text: "Apply the sheet to " + v.target.Name + "?", Touches: plural(len(rows), "person gets", "people get") + " an account",
		Details: []string{"The sheet applies whole or not at all. Each linked account then follows the IdP, and is enabled, renamed or revoked as needed."},
		Hidden:  url.Values{"confirmed": {string(encoded)}}, Button: "Apply " + count(len(rows), "row"), Cancel: v.at("plan"), Safe: !sheet.Force,
	}
	if sheet.Force {
		q.Details = append(q.Details, "An account is linked even if it seems to be someone else's.")
	}
	for _, other := range slices.Sorted(maps.Keys(skipped)) {
		q.Details = append(q.Details, "Skipping "+count(skipped[other], "row")+" for the other target “"+other+"”.")
	}
	for _, row := range rows[:min(len(rows), maxNamed)] {
		account := "the account " + row.Account
		if row.Create {
			account = "a new account"
		}
		q.Names = append(q.Names, row.User+": "+account)
	}
	if more := len(rows) - maxNamed; more > 0 {
		q.Names = append(q.Names, "and "+number(more)+" more")
	}
	return v.confirm(q)
}

func (v targetRequest) applySheet() error {
	var sheet api.LinkSheet
	if err := json.Unmarshal([]byte(v.form("confirmed")), &sheet); err != nil {
		return api.Errorf(api.Invalid, "cannot read the sheet's rows: %v", err)
	}
	started := v.sheets.start(v, func(ctx context.Context, progress func(string)) (api.SheetApplied, error) {
		applied, err := v.Service.ApplySheet(ctx, v.target.Name, sheet, progress)
		if err == nil {
			v.plans.dropResult(v.target.Name, time.Now()) // it still has these pairs in doubt
		}
		return applied, err
	})
	if !started {
		return v.redirectWithResult(v.at("plan"), api.Errorf(api.Refused, "nothing was linked, as another sheet is being applied; wait until it ends"), "")
	}
	return v.redirect(v.at("plan"))
}
