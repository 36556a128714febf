//! Opens the port of the webhook server or of the set-up page.

use std::net::SocketAddr;

use snodo_engine::Result;
use tokio::net::TcpListener;

use crate::error::BotError;

pub(crate) async fn listen(address: SocketAddr) -> Result<(TcpListener, SocketAddr)> {
    let failed = |error: std::io::Error| BotError::CannotListen { address, error };
    let listener = TcpListener::bind(address).await.map_err(failed)?;
    let bound = listener.local_addr().map_err(failed)?;
    Ok((listener, bound))
}
