//! A request's or a response's body, held to the size limit.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};
use wasmtime_wasi_http::Error;

use crate::limits;
use crate::sandbox::notes::Notes;

pub struct Capped<B> {
    inner: B,
    seen: usize,
    is_response: bool,
    notes: Notes,
    at_end: Option<Box<dyn FnOnce() + Send>>,
}

impl<B: Body> Capped<B> {
    pub fn request(inner: B, notes: &Notes) -> Self {
        Self { inner, seen: 0, is_response: false, notes: notes.clone(), at_end: None }
    }

    /// `at_end` runs once all of it has arrived, and so never if the guest loses interest before.
    pub fn response(inner: B, notes: &Notes, at_end: impl FnOnce() + Send + 'static) -> Self {
        let mut body = Self { inner, seen: 0, is_response: true, notes: notes.clone(), at_end: Some(Box::new(at_end)) };
        if body.inner.is_end_stream() {
            body.end();
        }
        body
    }

    fn end(&mut self) {
        if let Some(at_end) = self.at_end.take() {
            at_end();
        }
    }

    fn too_large(&self) -> Error {
        let (what, error) = match self.is_response {
            true => ("response", Error::HttpResponseBodySize(None)),
            false => ("request", Error::HttpRequestBodySize(None)),
        };
        self.notes.cause(format!("the HTTP {what} is larger than the limit of {}", limits::size(limits::HTTP_BODY)));
        error
    }
}

impl<B> Body for Capped<B>
where
    B: Body<Data = Bytes> + Unpin,
    B::Error: Into<Error>,
{
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Error>>> {
        if self.inner.size_hint().lower().saturating_add(self.seen as u64) > limits::HTTP_BODY as u64 {
            return Poll::Ready(Some(Err(self.too_large())));
        }
        let frame = ready!(Pin::new(&mut self.inner).poll_frame(context));
        match &frame {
            Some(Ok(frame)) => self.seen += frame.data_ref().map_or(0, Bytes::len),
            Some(Err(_)) => self.at_end = None,
            None => {}
        }
        if self.seen > limits::HTTP_BODY {
            return Poll::Ready(Some(Err(self.too_large())));
        }
        if frame.is_none() || self.inner.is_end_stream() {
            self.end();
        }
        Poll::Ready(frame.map(|frame| frame.map_err(Into::into)))
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}
