//! The daemon's HTTP side and its signals. All asynchronous code is here.

use std::io;
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use axum::routing::get;

use super::{Counters, Pool};

async fn health(State(pool): State<Arc<Pool>>) -> impl IntoResponse {
    let Counters { events, bad_events, late_events, firings, problems, .. } = pool.counters();
    let body = serde_json::json!({
        "status": "ok", "events": events, "bad_events": bad_events, "late_events": late_events, "firings": firings, "problems": problems,
    });
    ([(header::CONTENT_TYPE, "application/json")], format!("{body}\n"))
}

/// Starts listening for the signals at once, and gives the wait for the first.
#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

/// Serves until a signal to stop arrives, or `lifetime` has passed. `start` is called once a signal would be caught.
pub(crate) fn serve(
    listener: TcpListener,
    lifetime: Option<Duration>,
    start: impl FnOnce() -> io::Result<super::Daemon>,
) -> io::Result<super::Daemon> {
    listener.set_nonblocking(true)?;
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let (listener, signalled) = (tokio::net::TcpListener::from_std(listener)?, stop_signal()?);
        let daemon = start()?;
        let routes = Router::new().route("/healthz", get(health)).with_state(Arc::clone(&daemon.pool));
        tokio::select! {
            served = axum::serve(listener, routes).into_future() => served?,
            () = signalled => {}
            () = tokio::time::sleep(lifetime.unwrap_or(Duration::MAX)) => {}
        }
        Ok(daemon)
    })
}
