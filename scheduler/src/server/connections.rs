//! Accepts users' connections, in TLS if asked. Each gets a SQL session that ends with it.

use std::convert::Infallible;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use fletch_udfs::{Result, error};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::Shared;
use super::flight::Connection;

const PATIENCE: Duration = Duration::from_secs(20);

pub fn tls_acceptor(chain: &Path, key: &Path) -> Result<TlsAcceptor> {
    let certificates = CertificateDer::pem_file_iter(chain).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let certificates = certificates
        .map_err(|cause| error!("--tls-cert: cannot read certificates from {}: {cause}", chain.display()))?;
    let key = PrivateKeyDer::from_pem_file(key)
        .map_err(|cause| error!("--tls-key: cannot read a private key from {}: {cause}", key.display()))?;
    #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but builds with no more than a C compiler")]
    let config = ServerConfig::builder().with_no_client_auth().with_single_cert(certificates, key);
    let mut config = config.map_err(|cause| error!("--tls-cert and --tls-key do not make a usable pair: {cause}"))?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Arc::new(config).into())
}

pub(super) async fn serve(listener: TcpListener, tls: Option<TlsAcceptor>, shared: Arc<Shared>) -> Infallible {
    let routes = super::routes::routes(shared);
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Most likely out of file descriptors, which passes.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        stream.set_nodelay(true).ok();
        let (routes, tls) = (routes.clone().layer(axum::Extension(Arc::new(Connection::default()))), tls.clone());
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
