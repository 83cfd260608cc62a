//! The password and the certificates that `[mqtt]` names.

use std::{path::Path, sync::Arc};

use firstout_logic::{Mqtt, Problem};
use rustls::{
    ClientConfig, RootCertStore,
    crypto::{CryptoProvider, ring},
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};

use super::text;

/// This is large enough for a signed token in place of a password.
const MAX_PASSWORD_BYTES: usize = 8 << 10;
const MAX_PEM_BYTES: usize = 1 << 20;

#[expect(deprecated, reason = "ring has no post-quantum key exchange, but keeps the build small")]
pub fn tls_provider() -> Arc<CryptoProvider> {
    ring::default_provider().into()
}

pub struct Credentials {
    pub password: Option<String>,
    pub tls: Option<Arc<ClientConfig>>,
}

impl Credentials {
    /// The error points at the key whose file is at fault, and never repeats what is in the file.
    pub fn read(mqtt: &Mqtt, folder: &Path) -> Result<Credentials, Problem> {
        let files = Files { mqtt, folder };
        Ok(Credentials {
            password: files.read("password_file", &mqtt.password_file, MAX_PASSWORD_BYTES, password)?,
            tls: mqtt.tls.then(|| files.tls().map(Arc::new)).transpose()?,
        })
    }
}

struct Files<'a> {
    mqtt: &'a Mqtt,
    folder: &'a Path,
}

impl Files<'_> {
    fn fault(&self, key: &str, message: String) -> Problem {
        Problem::error(self.mqtt.places.of(key), message)
    }

    fn read<T>(
        &self,
        key: &str,
        name: &Option<String>,
        limit: usize,
        parse: fn(&str) -> Result<T, String>,
    ) -> Result<Option<T>, Problem> {
        let Some(path) = name.as_ref().map(|name| self.folder.join(name)) else { return Ok(None) };
        let parsed = text::read(&path, limit).map_err(|cause| cause.to_string()).and_then(|file| parse(&file.text));
        parsed.map(Some).map_err(|cause| self.fault(key, format!("cannot use {} as `{key}`: {cause}", path.display())))
    }

    fn tls(&self) -> Result<ClientConfig, Problem> {
        let own = self.read("ca_file", &self.mqtt.ca_file, MAX_PEM_BYTES, |text| roots(certificates(text)?))?;
        let trusted = own.map_or_else(|| roots(rustls_native_certs::load_native_certs().certs), Ok).map_err(|_| {
            self.fault("broker", "this computer trusts no certificate authority; give a `ca_file`".to_owned())
        })?;
        let versions = ClientConfig::builder_with_provider(tls_provider())
            .with_safe_default_protocol_versions()
            .map_err(|cause| self.fault("tls", cause.to_string()))?;
        let config = versions.with_root_certificates(trusted);
        let chain = self.read("certificate_file", &self.mqtt.certificate_file, MAX_PEM_BYTES, certificates)?;
        match chain.zip(self.read("key_file", &self.mqtt.key_file, MAX_PEM_BYTES, private_key)?) {
            Some((chain, key)) => config.with_client_auth_cert(chain, key).map_err(|cause| {
                self.fault("key_file", format!("`key_file` does not go with `certificate_file` ({cause})"))
            }),
            None => Ok(config.with_no_client_auth()),
        }
    }
}

/// Spaces and line ends around the password are dropped, because editors add them and nobody can see them.
fn password(text: &str) -> Result<String, String> {
    match text.trim() {
        "" => Err("it is empty".into()),
        lines if lines.contains('\n') => Err("it must hold the password alone, on one line".into()),
        line => Ok(line.to_owned()),
    }
}

fn certificates(text: &str) -> Result<Vec<CertificateDer<'static>>, String> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(text.as_bytes()).collect();
    found.ok().filter(|found| !found.is_empty()).ok_or_else(|| "it holds no PEM certificate, or a damaged one".into())
}

fn private_key(text: &str) -> Result<PrivateKeyDer<'static>, String> {
    PrivateKeyDer::from_pem_slice(text.as_bytes()).map_err(|_| "it holds no unencrypted PEM private key".into())
}

fn roots(certificates: Vec<CertificateDer<'static>>) -> Result<RootCertStore, String> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    if roots.is_empty() { Err("none of its certificates can be read".into()) } else { Ok(roots) }
}
