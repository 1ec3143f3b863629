//! One connection, which no client can hold by being slow.

use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Sleep, sleep, timeout};

use super::Api;
use super::error::Rejection;

const PATIENCE: Duration = Duration::from_secs(30);
const LINGER: Duration = Duration::from_secs(2);
const MAX_HEAD_BYTES: usize = 64 << 10;

/// A socket whose writes fail once the client has read nothing for too long.
struct Impatient<'a> {
    socket: &'a mut TcpStream,
    stalled: Option<Pin<Box<Sleep>>>,
}

impl AsyncRead for Impatient<'_> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.socket).poll_read(context, buffer)
    }
}

impl AsyncWrite for Impatient<'_> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        if let Poll::Ready(written) = Pin::new(&mut *self.socket).poll_write(context, bytes) {
            self.stalled = None;
            return Poll::Ready(written);
        }
        ready!(self.stalled.get_or_insert_with(|| Box::pin(sleep(PATIENCE))).as_mut().poll(context));
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.socket).poll_shutdown(context)
    }
}

pub(super) async fn converse(api: &Api, router: Router, mut socket: TcpStream) {
    _ = socket.set_nodelay(true);
    {
        let io = TokioIo::new(Impatient { socket: &mut socket, stalled: None });
        let mut connection = pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(PATIENCE)
                .max_header_size(MAX_HEAD_BYTES)
                .max_buf_size(2 * MAX_HEAD_BYTES)
                .serve_connection(io, TowerToHyperService::new(router))
        );
        tokio::select! {
            biased;
            _ = &mut connection => {}
            () = api.stopping() => {
                connection.as_mut().graceful_shutdown();
                _ = connection.await;
                return;
            }
        }
    }
    linger(api, socket).await;
}

/// Answers 503 without waiting for the request.
pub(super) async fn turn_away(api: &Api, mut socket: TcpStream) {
    let body =
        format!("{}\n", Rejection::unavailable("too many connections are open; try again shortly").body());
    let reply = format!(
        "HTTP/1.1 503 Service Unavailable\r\nretry-after: 1\r\nconnection: close\r\n\
         content-type: application/json\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    );
    api.count(503);
    _ = timeout(LINGER, socket.write_all(reply.as_bytes())).await;
    linger(api, socket).await;
}

/// Closing a socket with unread bytes resets it, and the client would never see why it was refused.
async fn linger(api: &Api, mut socket: TcpStream) {
    _ = socket.shutdown().await;
    let mut nowhere = tokio::io::sink();
    tokio::select! {
        _ = timeout(LINGER, tokio::io::copy(&mut socket, &mut nowhere)) => {}
        () = api.stopping() => {}
    }
}
