//! A request's or a response's body, held to the size limit and to the guest's timeout.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};
use tokio::time::{Sleep, sleep};
use wasmtime_wasi_http::Error;

use crate::limits;
use crate::sandbox::notes::Notes;

pub struct Capped<B> {
    inner: B,
    seen: usize,
    is_response: bool,
    notes: Notes,
    at_end: Option<Box<dyn FnOnce() + Send>>,
    longest_pause: Option<Duration>,
    pause: Option<Pin<Box<Sleep>>>,
}

impl<B: Body> Capped<B> {
    pub fn request(inner: B, notes: &Notes) -> Self {
        Self {
            inner,
            seen: 0,
            is_response: false,
            notes: notes.clone(),
            at_end: None,
            longest_pause: None,
            pause: None,
        }
    }

    /// `at_end` runs once all of it has arrived, and so never if the guest loses interest before.
    pub fn response(
        inner: B,
        notes: &Notes,
        longest_pause: Option<Duration>,
        at_end: impl FnOnce() + Send + 'static,
    ) -> Self {
        let mut body =
            Self { is_response: true, at_end: Some(Box::new(at_end)), longest_pause, ..Self::request(inner, notes) };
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

    /// Ready once nothing has arrived for longer than the guest wants to wait.
    fn poll_pause(&mut self, context: &mut Context<'_>) -> Poll<Error> {
        let Some(longest) = self.longest_pause else {
            return Poll::Pending;
        };
        ready!(self.pause.get_or_insert_with(|| Box::pin(sleep(longest))).as_mut().poll(context));
        self.notes.cause("timed out waiting for the rest of an HTTP response".into());
        Poll::Ready(Error::ConnectionReadTimeout)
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
        let Poll::Ready(frame) = Pin::new(&mut self.inner).poll_frame(context) else {
            return self.poll_pause(context).map(|error| Some(Err(error)));
        };
        self.pause = None;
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
