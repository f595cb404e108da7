package console_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/scimbridge/scimbridge/internal/testutil/bridgetest"
	"github.com/scimbridge/scimbridge/internal/testutil/testserver"
)

// browser is a tab of headless Chromium on one bridge's console.
type browser struct {
	t    *testing.T
	ctx  context.Context
	base string
}

// openBrowser fails the test if a page throws, or breaks its content security policy.
func openBrowser(t *testing.T, base string) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testserver.Chromium(t)), chromedp.DisableGPU, chromedp.WindowSize(1280, 900), chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"), chromedp.Flag("no-proxy-server", true),
		// The first two are chromedp's defaults. The rest only cost CPU: a new frame for each navigation, and the address bar's own pages.
		chromedp.Flag("disable-features", "Translate,BlinkGenPropertyTrees,RenderDocument,WebUIOmniboxPopup,WebUIOmniboxAimPopup"),
	)
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	var listening sync.WaitGroup
	t.Cleanup(func() {
		_ = chromedp.Cancel(ctx) // stop ends a browser that did not close
		closeTab()
		stop()
		listening.Wait()
	})
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	messages := chromedp.Console(ctx)
	listening.Go(func() {
		for message, err := range messages {
			// Ignore failed loads: the tests cause refusals and stop the bridge on purpose.
			if err == nil && (message.Type == chromedp.ConsoleException || message.Type == "error") && !strings.HasPrefix(message.Text, "Failed to load resource") {
				t.Errorf("the browser complains on %s: %s", message.URL, message.Text)
			}
		}
	})
	return browser{t, ctx, base}
}

func (b browser) in(t *testing.T) browser { return browser{t, b.ctx, b.base} }

func run[T any](b browser, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, time.Minute)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("location.href + '\\n' + document.body.innerText"))
		b.t.Fatalf("%v, on %s", err, text)
	}
	return result
}

func eval[T any](b browser, format string, args ...any) T {
	b.t.Helper()
	return run(b, chromedp.Evaluate[T](fmt.Sprintf(format, args...)))
}

func (b browser) open(path string) { b.t.Helper(); run(b, chromedp.Navigate(b.base+path)) }

func (b browser) click(selector string) { b.t.Helper(); run(b, chromedp.Click(chromedp.CSS(selector))) }

func (b browser) keys(selector, text string) {
	b.t.Helper()
	run(b, chromedp.SendKeys(chromedp.CSS(selector), text))
}

// follow clicks a link or a button, and waits for the next page.
func (b browser) follow(selector string) {
	b.t.Helper()
	b.navigateBy(chromedp.Click(chromedp.CSS(selector)))
}

// submit types into a field, and presses Enter.
func (b browser) submit(selector, text string) {
	b.t.Helper()
	b.navigateBy(chromedp.SendKeys(chromedp.CSS(selector), text+"\r"))
}

func (b browser) navigateBy(step chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	run(b, chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.RunResponse(ctx, step)
		return err
	}))
}

func (b browser) text(selector string) string {
	b.t.Helper()
	return eval[string](b, `[...document.querySelectorAll(%q)].map(e => e.innerText).join("\n")`, selector)
}

func (b browser) value(selector string) string {
	b.t.Helper()
	return eval[string](b, `document.querySelector(%q).value`, selector)
}

// shows checks that the selected elements contain these words, in this order.
func (b browser) shows(selector string, words ...string) {
	b.t.Helper()
	text := b.text(selector)
	rest := text
	for _, word := range words {
		var found bool
		_, rest, found = strings.Cut(rest, word)
		if !found {
			b.t.Fatalf("%s lacks %q of %q:\n%s\non the page:\n%s", selector, word, words, text, b.text("main"))
		}
	}
}

// lacks checks that the selected elements do not contain these words.
func (b browser) lacks(selector, words string) {
	b.t.Helper()
	if text := b.text(selector); strings.Contains(text, words) {
		b.t.Fatalf("%s has %q:\n%s", selector, words, text)
	}
}

func (b browser) rows() int {
	b.t.Helper()
	return eval[int](b, `document.querySelectorAll("tbody tr").length`)
}

// waitForText waits until a page that refreshes itself shows the words.
func (b browser) waitForText(selector, words string) {
	b.t.Helper()
	run(b, chromedp.Poll[bool](fmt.Sprintf(`!!document.querySelector(%q)?.innerText.includes(%q)`, selector, words),
		chromedp.WithPollingMutation(), chromedp.WithPollingTimeout(time.Minute)))
}

func (b browser) signIn() {
	b.t.Helper()
	b.submit("[name=token]", bridgetest.AdminToken)
}

// checkLayout checks that the page fits a narrow window and that its fields have
// labels. With CONSOLE_SCREENSHOTS set to a folder, it also saves pictures there.
func (b browser) checkLayout(name string) {
	b.t.Helper()
	if bare := eval[[]string](b, `[...document.querySelectorAll("input:not([type=hidden]), select, textarea")].filter(e => !e.labels.length && !e.ariaLabel).map(e => e.name)`); len(bare) > 0 {
		b.t.Errorf("on the page %s the fields %q have no label", name, bare)
	}
	run(b, chromedp.EmulateViewport(375, 700))
	if width := eval[int](b, "document.documentElement.scrollWidth"); width > 375 {
		b.t.Errorf("the page %s is %d wide in a window of 375", name, width)
	}
	b.screenshot(name+"-narrow", "light")
	run(b, chromedp.EmulateViewport(1280, 760))
	b.screenshot(name+"-dark", "dark")
	b.screenshot(name+"-light", "light")
}

func (b browser) screenshot(name, scheme string) {
	b.t.Helper()
	folder := os.Getenv("CONSOLE_SCREENSHOTS")
	if folder == "" {
		return
	}
	media := emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}}
	if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, media); err != nil {
		b.t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(folder, name+".png"), run(b, chromedp.FullScreenshot(100)), 0o600); err != nil {
		b.t.Fatal(err)
	}
}
