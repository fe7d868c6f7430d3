//go:build wasip1

package component

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	wit "go.bytecodealliance.org/pkg/wit/types"

	store "example.com/my-plugin/_bindings/imports/credbay_plugin_store"
	types "example.com/my-plugin/_bindings/imports/credbay_plugin_types"
	"example.com/my-plugin/sdk/credbay"
)

func convertAll[From, To any](items []From, convert func(From) To) []To {
	converted := make([]To, len(items))
	for i, item := range items {
		converted[i] = convert(item)
	}
	return converted
}

// errorCases holds the bindings' constructor and accessor for each kind, in the contract's order.
var errorCases = [...]struct {
	make    func(string) types.Error
	message func(types.Error) string
}{
	credbay.Unsupported: {types.MakeErrorUnsupported, types.Error.Unsupported},
	credbay.Invalid:     {types.MakeErrorInvalid, types.Error.Invalid},
	credbay.Denied:      {types.MakeErrorDenied, types.Error.Denied},
	credbay.Unavailable: {types.MakeErrorUnavailable, types.Error.Unavailable},
	credbay.Other:       {types.MakeErrorOther, types.Error.Other},
}

func toResult[T any](value T, err error) wit.Result[T, types.Error] {
	if err == nil {
		return wit.Ok[T, types.Error](value)
	}
	kind := credbay.Other
	if known, ok := errors.AsType[*credbay.Error](err); ok {
		kind = known.Kind
	}
	// Text that is not UTF-8 would crash the call, and hide the cause.
	return wit.Err[T](errorCases[kind].make(strings.ToValidUTF8(err.Error(), "\ufffd")))
}

func fromResult[T any](result wit.Result[T, types.Error]) (value T, err error) {
	if result.IsOk() {
		return result.Ok(), nil
	}
	failure := result.Err()
	return value, &credbay.Error{Kind: credbay.ErrorKind(failure.Tag()), Message: errorCases[failure.Tag()].message(failure)}
}

func errorOf(result wit.Result[wit.Unit, types.Error]) error {
	_, err := fromResult(result)
	return err
}

func milliseconds(duration time.Duration) uint64 { return uint64(max(duration.Milliseconds(), 0)) }

// toPairs sorts by name, because a description must be the same every time.
func toPairs(texts map[string]string) []wit.Tuple2[string, string] {
	return convertAll(slices.Sorted(maps.Keys(texts)), func(name string) wit.Tuple2[string, string] {
		return wit.Tuple2[string, string]{F0: name, F1: texts[name]}
	})
}

func fromSettings(settings []types.Setting) credbay.Values {
	values := credbay.Values{}
	for _, setting := range settings {
		values[setting.Name] = fromValue(setting.Value)
	}
	return values
}

func fromValue(value types.Value) any {
	switch value.Tag() {
	case types.Value_Text:
		return value.Text()
	case types.Value_Boolean:
		return value.Boolean()
	case types.Value_Integer:
		return value.Integer()
	case types.Value_Duration:
		return time.Duration(value.Duration()) * time.Millisecond
	case types.Value_TextList:
		return value.TextList()
	}
	texts := map[string]string{}
	for _, pair := range value.TextMap() {
		texts[pair.F0] = pair.F1
	}
	return texts
}

func toValue(value any) types.Value {
	switch value := value.(type) {
	case string:
		return types.MakeValueText(value)
	case bool:
		return types.MakeValueBoolean(value)
	case int:
		return types.MakeValueInteger(int64(value))
	case int64:
		return types.MakeValueInteger(value)
	case time.Duration:
		return types.MakeValueDuration(milliseconds(value))
	case []string:
		return types.MakeValueTextList(value)
	case map[string]string:
		return types.MakeValueTextMap(toPairs(value))
	}
	panic(fmt.Sprintf("a default can't have the type %T", value))
}

func toParameter(p credbay.Parameter) types.Parameter {
	parameter := types.Parameter{
		Name: p.Name, Label: p.Label, Help: p.Help, Kind: types.Kind(p.Kind), Required: p.Required, Secret: p.Secret,
	}
	if p.Default != nil {
		parameter.Default = wit.Some(toValue(p.Default))
	}
	return parameter
}

func toTarget(target credbay.Target) store.Target {
	if target.Setting != "" {
		return store.MakeTargetSetting(target.Setting)
	}
	return store.MakeTargetFixed(target.Fixed)
}

func toAccess(access credbay.Access) store.Access {
	switch access := access.(type) {
	case credbay.HTTP:
		return store.MakeAccessHttp(toTarget(credbay.Target(access)))
	case credbay.Variable:
		return store.MakeAccessVariable(toTarget(credbay.Target(access)))
	case credbay.VariablePrefix:
		return store.MakeAccessVariablePrefix(toTarget(credbay.Target(access)))
	case credbay.Data:
		return store.MakeAccessData()
	case credbay.Directory:
		return store.MakeAccessDirectory(store.Directory{Path: toTarget(access.Path), At: access.At, Write: access.Write})
	}
	panic(fmt.Sprintf("a request for access can't have the type %T", access))
}

func toEntry(e credbay.Entry) store.Entry {
	return store.Entry{Key: e.Key, Value: e.Value, ExpiresAt: toSeconds(e.ExpiresAt)}
}

func toSeconds(moment time.Time) wit.Option[uint64] {
	if moment.IsZero() {
		return wit.None[uint64]()
	}
	return wit.Some(uint64(max(moment.Unix(), 0)))
}
