package creatio

import (
	"encoding/json"
	"errors"
	"net/http"
	"path"
	"strings"
)

var (
	errForeignKey = errors.New("die Anweisung verletzt einen Fremdschlüssel")
	errRequired   = errors.New("ein Pflichtfeld ist leer")
	errDenied     = errors.New("für diesen Vorgang fehlt die Berechtigung")
	errLastAdmin  = errors.New("der letzte Systemadministrator kann nicht entfernt werden")
)

// arguments holds a method's parameters. All are strings, even those that hold JSON.
type arguments map[string]string

// decode reads a parameter that holds JSON. A key that into lacks is an error.
func (a arguments) decode(name string, into any) error {
	decoder := json.NewDecoder(strings.NewReader(a[name]))
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}

// serveMethod answers 200 to whatever it can read, refusals included.
func (s *Server) serveMethod(w http.ResponseWriter, r *http.Request, method string) {
	var args arguments
	if err := json.NewDecoder(r.Body).Decode(&args); err != nil {
		sendPage(w, http.StatusBadRequest, "Request Error")
		return
	}
	administer := func(change func(arguments) error) error {
		if s.denied[CanManageAdministration] {
			return errDenied
		}
		return change(args)
	}
	var result any
	switch method {
	case "RightsService/GetCanExecuteOperation":
		result = !s.denied[args["operation"]]
	case "AdministrationService/UpdateOrCreateUser":
		result = text(administer(s.saveUser))
	case "AdministrationService/DeleteUser":
		err := administer(s.deleteUser)
		result = jsonString(object{"Success": err == nil, "IsSecurityException": errors.Is(err, errDenied), "ExceptionMessage": text(err)})
	case "AdministrationService/AddUserRoles":
		result = text(administer(s.addUserRoles))
	case "AdministrationService/AddUsersInRole":
		result = text(administer(s.addUsersInRole))
	case "AdministrationService/RemoveUsersInRoles":
		deleted := []string{}
		err := administer(func(args arguments) error { return s.removeUsersInRoles(args, &deleted) })
		result = jsonString(object{"Success": err == nil, "DeletedItems": deleted, "ExceptionMessage": text(err)})
	case "AdministrationService/SaveRole":
		var id string
		if err := administer(func(args arguments) (err error) { id, err = s.saveRole(args); return err }); err != nil {
			result = jsonString(object{"success": false, "message": err.Error()})
		} else {
			result = jsonString(object{"success": true, "roleId": id})
		}
	case "AdministrationService/ActualizeAdminUnitInRole":
		result = administer(s.actualize) == nil
	case "AdministrationService/GetAvailableLicPackages":
		result = jsonString(s.availablePackages(args["userId"]))
	case "AdministrationService/UpdateLicenseInfo":
		result = text(s.updateLicenses(args))
	default:
		sendPage(w, http.StatusNotFound, "Endpoint not found.")
		return
	}
	send(w, http.StatusOK, object{path.Base(method) + "Result": result})
}

func text(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// jsonString is how the service returns a structure: as JSON inside a string.
func jsonString[T object | []object](value T) string {
	data, _ := json.Marshal(value) // it holds only plain values
	return string(data)
}
