//! Accepting connections and signals, until it is time to stop.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use super::{Api, connection, routes};
use crate::daemon::api::Refusal;
use crate::daemon::{Daemon, Pool};

const MAX_CONNECTIONS: u32 = 512;
/// Beyond these, a connection is closed without a word.
const MAX_TURNED_AWAY: usize = 128;
const LAST_REQUESTS: Duration = Duration::from_secs(3);
const PAUSE: Duration = Duration::from_millis(50);
/// The threads that parse large bodies and write large replies.
const THREADS: usize = 4;

/// Starts listening for the signals at once. The wait that it gives reloads at each SIGHUP, and ends at a stop.
#[cfg(unix)]
pub(super) fn signals() -> io::Result<impl AsyncFnOnce(Option<&Pool>)> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let mut hangup = signal(SignalKind::hangup())?;
    Ok(async move |pool: Option<&Pool>| {
        let reloads = async {
            while hangup.recv().await.is_some() {
                if let Some(pool) = pool {
                    reload(pool).await;
                }
            }
        };
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {}, () = reloads => {} }
    })
}

#[cfg(not(unix))]
pub(super) fn signals() -> io::Result<impl AsyncFnOnce(Option<&Pool>)> {
    Ok(async |_: Option<&Pool>| drop(tokio::signal::ctrl_c().await))
}

/// A reload that has begun logs its own outcome.
#[cfg_attr(not(unix), expect(dead_code))]
async fn reload(pool: &Pool) {
    loop {
        match pool.reload().await {
            Ok(Err(Refusal::Overloaded)) => sleep(PAUSE).await,
            Ok(Err(Refusal::Unavailable(why))) => return (pool.log)(&format!("error: cannot reload: {why}")),
            _ => return,
        }
    }
}

async fn accept(api: &Arc<Api>, listener: TcpListener, places: &Arc<Semaphore>) {
    let (router, doorstep) = (routes::router(api), Arc::new(Semaphore::new(MAX_TURNED_AWAY)));
    loop {
        // A failure is of one connection, or a lack of file descriptors. Both pass.
        let Ok((socket, _)) = listener.accept().await else {
            sleep(PAUSE).await;
            continue;
        };
        let (api, router) = (Arc::clone(api), router.clone());
        if let Ok(place) = Arc::clone(places).try_acquire_owned() {
            tokio::spawn(async move {
                connection::converse(&api, router, socket).await;
                drop(place);
            });
        } else if let Ok(place) = Arc::clone(&doorstep).try_acquire_owned() {
            tokio::spawn(async move {
                connection::turn_away(&api, socket).await;
                drop(place);
            });
        }
    }
}

/// Serves until a signal to stop arrives, or `lifetime` has passed, and then while the daemon drains, for at most
/// `grace`; or until another daemon takes the store over. `start` is called once a signal would be caught.
pub(crate) fn serve(
    listener: std::net::TcpListener,
    lifetime: Option<Duration>,
    grace: Duration,
    start: impl FnOnce() -> io::Result<Daemon>,
) -> io::Result<Daemon> {
    listener.set_nonblocking(true)?;
    let runtime =
        tokio::runtime::Builder::new_current_thread().max_blocking_threads(THREADS).enable_all().build()?;
    let daemon = runtime.block_on(async {
        let (listener, obey_signals) = (TcpListener::from_std(listener)?, signals()?);
        let daemon = start()?;
        let api = Arc::new(Api::new(Arc::clone(&daemon.pool)));
        let places = Arc::new(Semaphore::new(MAX_CONNECTIONS as usize));
        let life = async {
            _ = timeout(lifetime.unwrap_or(Duration::MAX), obey_signals(Some(&api.pool))).await;
            _ = timeout(LAST_REQUESTS, api.under_way.write()).await;
            let pool = Arc::clone(&api.pool);
            pool.state.lock().is_draining = true;
            _ = tokio::task::spawn_blocking(move || pool.settle(grace)).await;
        };
        let loss = async {
            match api.pool.tenure() {
                Some(tenure) => tenure.loss().await,
                None => std::future::pending().await,
            }
        };
        tokio::select! { () = accept(&api, listener, &places) => {}, () = life => {}, () = loss => {} }
        api.is_stopping.send_replace(true);
        _ = timeout(LAST_REQUESTS, places.acquire_many(MAX_CONNECTIONS)).await;
        Ok(daemon)
    });
    runtime.shutdown_background();
    daemon
}
