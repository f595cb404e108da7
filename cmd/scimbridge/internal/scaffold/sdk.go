package scaffold

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"golang.org/x/mod/modfile"

	"github.com/scimbridge/scimbridge"
)

const (
	sdkModule = "github.com/scimbridge/scimbridge"
	// sdkFolder is where a new module keeps its copy of the SDK.
	sdkFolder = "sdk"
)

// sdk is what a new module builds against. scimbridge is not published, so go.mod needs a path to it.
type sdk struct {
	path, goVersion string
	// files are to be added to the module.
	files files
}

func (m Module) sdk() (sdk, error) {
	if m.Checkout == "" {
		return embeddedSDK(m.Version)
	}
	dir, err := filepath.Abs(m.Checkout)
	if err != nil {
		return sdk{}, err
	}
	from, err := readSDK(os.DirFS(dir), filepath.ToSlash(dir))
	if err != nil {
		return sdk{}, fmt.Errorf("%s is not a checkout of scimbridge: %w", m.Checkout, err)
	}
	return from, nil
}

func embeddedSDK(version string) (sdk, error) {
	from, err := readSDK(scimbridge.SDK, "./"+sdkFolder)
	if err != nil {
		return sdk{}, err
	}
	from.files[path.Join(sdkFolder, "VERSION")] = []byte(version + "\n")
	err = fs.WalkDir(scimbridge.SDK, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && !strings.HasSuffix(name, "_test.go") {
			from.files[path.Join(sdkFolder, name)], err = scimbridge.SDK.ReadFile(name)
		}
		return err
	})
	return from, err
}

// readSDK reads the module in source, which the new go.mod will find at location.
func readSDK(source fs.FS, location string) (sdk, error) {
	data, err := fs.ReadFile(source, "go.mod")
	if err != nil {
		return sdk{}, err
	}
	parsed, err := modfile.ParseLax("go.mod", data, nil)
	if err != nil {
		return sdk{}, err
	}
	if parsed.Module == nil || parsed.Module.Mod.Path != sdkModule || parsed.Go == nil {
		return sdk{}, fmt.Errorf("its go.mod is not that of %s", sdkModule)
	}
	// The SDK's go.sum saves looking up each checksum.
	sums, err := fs.ReadFile(source, "go.sum")
	return sdk{path: location, goVersion: parsed.Go.Version, files: files{"go.sum": sums}}, err
}
