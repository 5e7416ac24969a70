//! Serving and making connections, in TLS if asked.

mod results;
mod tls;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;

pub use results::fetch_result;
pub use tls::{ClusterCertificates, Links, acceptor_for_users, tls_failure};

const PATIENCE: Duration = Duration::from_secs(20);

/// `routes` is asked once for each connection, with its peer's address.
pub async fn serve(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    routes: impl Fn(SocketAddr) -> Router,
) -> Infallible {
    loop {
        let Ok((stream, peer)) = listener.accept().await else {
            // Most likely out of file descriptors, which passes.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        stream.set_nodelay(true).ok();
        let (routes, tls) = (routes(peer), tls.clone());
        tokio::spawn(async move {
            let Some(tls) = tls else { return converse(stream, routes).await };
            if let Ok(Ok(stream)) = tokio::time::timeout(PATIENCE, tls.accept(stream)).await {
                converse(stream, routes).await;
            }
        });
    }
}

async fn converse(stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static, routes: Router) {
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new()).header_read_timeout(PATIENCE);
    // Pings find a client that has vanished, whose queries are then cancelled. They are rare and
    // patient because a client that is merely waiting at its prompt may not answer at once.
    builder.http2().timer(TokioTimer::new()).keep_alive_interval(3 * PATIENCE).keep_alive_timeout(15 * PATIENCE);
    builder.serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes)).await.ok();
}
