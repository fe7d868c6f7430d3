//! A request's or a response's body, held to the size limit and to the read timeout.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use hyper::body::{Body, Frame, SizeHint};
use tokio::time::{Sleep, sleep};

use super::{Error, ErrorCode, Options};
use crate::errors::limits;

pub struct Limited<B> {
    inner: B,
    seen: usize,
    limit: usize,
    is_response: bool,
    at_end: Option<Box<dyn FnOnce() + Send>>,
    read_timeout: Option<Duration>,
    timer: Option<Pin<Box<Sleep>>>,
}

impl<B: Body> Limited<B> {
    pub fn request(inner: B, options: &Options) -> Self {
        let limit = options.max_body;
        Self { inner, seen: 0, limit, is_response: false, at_end: None, read_timeout: None, timer: None }
    }

    /// `at_end` runs once the whole body has arrived. It never runs if the reader stops early.
    pub fn response(inner: B, options: &Options, at_end: impl FnOnce() + Send + 'static) -> Self {
        let read_timeout = options.between_bytes_timeout;
        let mut body =
            Self { is_response: true, at_end: Some(Box::new(at_end)), read_timeout, ..Self::request(inner, options) };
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

    /// Ready once nothing has arrived for longer than the read timeout.
    fn poll_read_timeout(&mut self, context: &mut Context<'_>) -> Poll<Error> {
        let Some(timeout) = self.read_timeout else {
            return Poll::Pending;
        };
        ready!(self.timer.get_or_insert_with(|| Box::pin(sleep(timeout))).as_mut().poll(context));
        Poll::Ready(Error::new(ErrorCode::ReadTimeout, "timed out waiting for the rest of an HTTP response"))
    }

    fn too_large(&self) -> Error {
        let (what, code) = match self.is_response {
            true => ("response", ErrorCode::ResponseTooLarge),
            false => ("request", ErrorCode::RequestTooLarge),
        };
        Error::new(code, format!("the HTTP {what} is larger than the limit of {}", limits::size(self.limit)))
    }
}

impl<B> Body for Limited<B>
where
    B: Body<Data = Bytes, Error = Error> + Unpin,
{
    type Data = Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Error>>> {
        if self.inner.size_hint().lower().saturating_add(self.seen as u64) > self.limit as u64 {
            return Poll::Ready(Some(Err(self.too_large())));
        }
        let Poll::Ready(frame) = Pin::new(&mut self.inner).poll_frame(context) else {
            return self.poll_read_timeout(context).map(|error| Some(Err(error)));
        };
        self.timer = None;
        match &frame {
            Some(Ok(frame)) => self.seen += frame.data_ref().map_or(0, Bytes::len),
            Some(Err(_)) => self.at_end = None,
            None => {}
        }
        if self.seen > self.limit {
            return Poll::Ready(Some(Err(self.too_large())));
        }
        if frame.is_none() || self.inner.is_end_stream() {
            self.end();
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}
