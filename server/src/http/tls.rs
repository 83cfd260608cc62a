//! Loading the certificate and its key.

use std::{fmt::Display, path::Path, sync::Arc};

use firstout_engineering::files::tls_provider;
use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        ServerConfig,
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    },
};

use super::error::BindError;

pub fn acceptor(certificate_file: &Path, key_file: &Path) -> Result<TlsAcceptor, BindError> {
    let chain: Vec<_> = CertificateDer::pem_file_iter(certificate_file)
        .and_then(Iterator::collect)
        .map_err(|cause| unusable(certificate_file, cause))?;
    if chain.is_empty() {
        return Err(unusable(certificate_file, "it holds no PEM certificate"));
    }
    let key = PrivateKeyDer::from_pem_file(key_file)
        .map_err(|cause| unusable(key_file, format_args!("no PEM private key could be read ({cause})")))?;
    let versions = ServerConfig::builder_with_provider(tls_provider())
        .with_safe_default_protocol_versions()
        .map_err(|cause| unusable(certificate_file, cause))?;
    let mut config = versions.with_no_client_auth().with_single_cert(chain, key).map_err(|cause| {
        unusable(key_file, format_args!("it does not go with {} ({cause})", certificate_file.display()))
    })?;
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(Arc::new(config).into())
}

fn unusable(path: &Path, cause: impl Display) -> BindError {
    BindError::Tls { path: path.to_owned(), cause: cause.to_string() }
}
