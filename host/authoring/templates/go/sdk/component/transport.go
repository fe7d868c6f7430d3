//go:build wasip1

package component

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"time"

	wit "go.bytecodealliance.org/pkg/wit/types"

	clock "example.com/my-plugin/_bindings/imports/wasi_clocks_monotonic_clock"
	handler "example.com/my-plugin/_bindings/imports/wasi_http_outgoing_handler"
	wasi "example.com/my-plugin/_bindings/imports/wasi_http_types"
	poll "example.com/my-plugin/_bindings/imports/wasi_io_poll"
	streams "example.com/my-plugin/_bindings/imports/wasi_io_streams"
	"example.com/my-plugin/sdk/credbay"
)

const readSize = 64 << 10

var errCutShort = errors.New("the answer was cut short")

// This lets http.Get work, and libraries that take no client.
func init() { http.DefaultTransport = transport{} }

// transport sends a request through wasi:http, and waits for the whole response. credbay makes the
// connection, and checks the origin and the certificate. WASI wants each resource dropped before its
// parent, which the order of the defers ensures.
type transport struct{}

func (transport) RoundTrip(request *http.Request) (*http.Response, error) {
	collectGarbage()
	ctx := request.Context()
	content, err := readAndClose(request.Body)
	if err = errors.Join(err, ctx.Err()); err != nil {
		return nil, err
	}
	outgoing, err := newRequest(request, len(content))
	if err != nil {
		return nil, err
	}
	body := outgoing.Body().Ok()
	defer body.Drop()
	sent := handler.Handle(outgoing, wit.None[*wasi.RequestOptions]())
	if sent.IsErr() {
		return nil, transportError(sent.Err())
	}
	pending := sent.Ok()
	defer pending.Drop()

	// If writing fails, the connection failed or the server answered early. The response says which.
	if writeBody(ctx, body, content) {
		wasi.OutgoingBodyFinish(body, wit.None[*wasi.Fields]())
	}
	if err := waitFor(ctx, pending.Subscribe()); err != nil {
		return nil, err
	}
	answered := pending.Get().Some().Ok()
	if answered.IsErr() {
		return nil, transportError(answered.Err())
	}
	return readResponse(request, answered.Ok())
}

func readAndClose(body io.ReadCloser) ([]byte, error) {
	if body == nil {
		return nil, nil
	}
	defer body.Close()
	return io.ReadAll(body)
}

func newRequest(request *http.Request, length int) (*wasi.OutgoingRequest, error) {
	if request.Host != "" && request.Host != request.URL.Host {
		return nil, credbay.Errorf(credbay.Invalid, "a plugin can't set the header Host")
	}
	fields := wasi.MakeFields()
	defer fields.Drop()
	for name, values := range request.Header {
		for _, value := range values {
			if added := fields.Append(name, []byte(value)); added.IsOk() {
				continue
			} else if added.Err().Tag() == wasi.HeaderError_Forbidden {
				return nil, credbay.Errorf(credbay.Invalid, "a plugin can't set the header %s", name)
			}
			return nil, credbay.Errorf(credbay.Invalid, "the header %q is not valid", name)
		}
	}
	fields.Set("content-length", [][]byte{[]byte(strconv.Itoa(length))})

	schemes := map[string]wasi.Scheme{"http": wasi.MakeSchemeHttp(), "https": wasi.MakeSchemeHttps()}
	scheme, isKnown := schemes[request.URL.Scheme]
	outgoing := wasi.MakeOutgoingRequest(fields)
	if !isKnown ||
		outgoing.SetMethod(wasi.MakeMethodOther(cmp.Or(request.Method, http.MethodGet))).IsErr() ||
		outgoing.SetScheme(wit.Some(scheme)).IsErr() ||
		outgoing.SetAuthority(wit.Some(request.URL.Host)).IsErr() ||
		outgoing.SetPathWithQuery(wit.Some(request.URL.RequestURI())).IsErr() {
		outgoing.Drop()
		return nil, credbay.Errorf(credbay.Invalid, "the request's method or URL is not valid")
	}
	return outgoing, nil
}

// writeBody reports whether all of the content was written.
func writeBody(ctx context.Context, body *wasi.OutgoingBody, content []byte) bool {
	stream := body.Write().Ok()
	defer stream.Drop()
	for len(content) > 0 {
		if waitFor(ctx, stream.Subscribe()) != nil {
			return false
		}
		room := stream.CheckWrite()
		if room.IsErr() {
			return false
		}
		size := min(room.Ok(), uint64(len(content)))
		if stream.Write(content[:size]).IsErr() {
			return false
		}
		content = content[size:]
	}
	return true
}

func readResponse(request *http.Request, incoming *wasi.IncomingResponse) (*http.Response, error) {
	defer incoming.Drop()
	fields, header := incoming.Headers(), http.Header{}
	defer fields.Drop()
	for _, field := range fields.Entries() {
		header.Add(field.F0, string(field.F1))
	}
	content, err := readBody(request.Context(), incoming.Consume().Ok())
	if err != nil {
		return nil, err
	}
	status := int(incoming.Status())
	return &http.Response{
		Status:        fmt.Sprintf("%d %s", status, http.StatusText(status)),
		StatusCode:    status,
		Proto:         "HTTP/1.1",
		ProtoMajor:    1,
		ProtoMinor:    1,
		Header:        header,
		Body:          io.NopCloser(bytes.NewReader(content)),
		ContentLength: int64(len(content)),
		Request:       request,
	}, nil
}

func readBody(ctx context.Context, body *wasi.IncomingBody) ([]byte, error) {
	defer body.Drop()
	stream := body.Stream().Ok()
	defer stream.Drop()
	var chunks [][]byte
	for {
		if err := waitFor(ctx, stream.Subscribe()); err != nil {
			return nil, err
		}
		read := stream.Read(readSize)
		if read.IsOk() {
			chunks = append(chunks, read.Ok())
		} else if read.Err().Tag() == streams.StreamError_Closed {
			return slices.Concat(chunks...), nil
		} else {
			read.Err().LastOperationFailed().Drop()
			return nil, errCutShort
		}
	}
}

// waitFor blocks until ready is, or until the context's deadline, and then drops ready.
func waitFor(ctx context.Context, ready *poll.Pollable) error {
	defer ready.Drop()
	deadline, hasDeadline := ctx.Deadline()
	if !hasDeadline {
		ready.Block()
		return nil
	}
	left := time.Until(deadline)
	if left <= 0 {
		return context.DeadlineExceeded
	}
	timer := clock.SubscribeDuration(uint64(left))
	defer timer.Drop()
	if !slices.Contains(poll.Poll([]*poll.Pollable{ready, timer}), 0) {
		return context.DeadlineExceeded
	}
	return nil
}

// transportError names the common failures. credbay adds the details that it knows.
func transportError(code wasi.ErrorCode) error {
	switch code.Tag() {
	case wasi.ErrorCode_DnsTimeout, wasi.ErrorCode_DnsError, wasi.ErrorCode_DestinationNotFound:
		return errors.New("the name was not resolved")
	case wasi.ErrorCode_ConnectionRefused:
		return errors.New("connection refused")
	case wasi.ErrorCode_ConnectionTerminated, wasi.ErrorCode_HttpResponseIncomplete:
		return errCutShort
	case wasi.ErrorCode_ConnectionTimeout, wasi.ErrorCode_ConnectionReadTimeout,
		wasi.ErrorCode_ConnectionWriteTimeout, wasi.ErrorCode_HttpResponseTimeout:
		return context.DeadlineExceeded
	case wasi.ErrorCode_TlsProtocolError, wasi.ErrorCode_TlsCertificateError, wasi.ErrorCode_TlsAlertReceived:
		return errors.New("TLS failed")
	case wasi.ErrorCode_HttpRequestDenied:
		return errors.New("the request is not allowed")
	case wasi.ErrorCode_HttpProtocolError:
		return errors.New("HTTP protocol error")
	}
	return fmt.Errorf("case %d of wasi:http's error-code", code.Tag())
}
