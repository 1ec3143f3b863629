//! Answering probes while another daemon owns the store.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use axum::routing::get;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use serde_json::json;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::error::Rejection;
use super::server::signals;

const PAUSE: Duration = Duration::from_millis(100);
const PATIENCE: Duration = Duration::from_secs(5);
const MAX_CONNECTIONS: usize = 128;

async fn answer(listener: TcpListener) {
    let router = Router::new()
        .route("/healthz", get(async || super::json(json!({ "status": "standby" }))))
        .fallback(async || Rejection::unavailable("this daemon is a standby; another one owns the state"));
    let mut connections = JoinSet::new();
    loop {
        while connections.try_join_next().is_some() {}
        match listener.accept().await {
            Ok((socket, _)) if connections.len() < MAX_CONNECTIONS => {
                let service = TowerToHyperService::new(router.clone());
                let talk =
                    http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(socket), service);
                connections.spawn(timeout(PATIENCE, talk));
            }
            Ok(_) => {}
            Err(_) => sleep(PAUSE).await,
        }
    }
}

/// Tries `claim` until it succeeds. Gives `false` if a signal to stop arrives first, or `lifetime` passes.
pub(crate) fn stand_by(
    listener: &std::net::TcpListener,
    lifetime: Option<Duration>,
    announce: impl FnOnce(),
    mut claim: impl FnMut() -> bool + Send,
) -> io::Result<bool> {
    let (listener, is_stopped) = (listener.try_clone()?, &AtomicBool::new(false));
    listener.set_nonblocking(true)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let (report, claimed) = tokio::sync::oneshot::channel();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while !is_stopped.load(Ordering::Relaxed) {
                if claim() {
                    _ = report.send(());
                    return;
                }
                std::thread::sleep(PAUSE);
            }
        });
        let outcome = runtime.block_on(async {
            let (listener, obey_signals) = (TcpListener::from_std(listener)?, signals()?);
            announce();
            tokio::select! {
                biased;
                _ = timeout(lifetime.unwrap_or(Duration::MAX), obey_signals(None)) => Ok(false),
                claimed = claimed => Ok(claimed.is_ok()),
                () = answer(listener) => Ok(false),
            }
        });
        is_stopped.store(true, Ordering::Relaxed);
        outcome
    })
}
