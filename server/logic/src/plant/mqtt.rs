//! The broker that the journal and the blocks are forwarded to. The logic only carries it.

use super::Places;

#[derive(Clone, Debug)]
pub struct Mqtt {
    /// In lower case. An IPv6 address keeps its brackets.
    pub host: String,
    pub port: u16,
    /// What every topic begins with.
    pub topic: String,
    pub tls: bool,
    pub user: Option<String>,
    /// These four are paths from the plant file's folder.
    pub password_file: Option<String>,
    pub ca_file: Option<String>,
    pub certificate_file: Option<String>,
    pub key_file: Option<String>,
    pub places: Places,
}

impl Mqtt {
    pub fn broker(&self) -> String {
        format!("{}:{}", self.host, self.port)
    }

    /// The name and meaning of each setting that is not at its default, for the fingerprint and for differences.
    pub(super) fn settings(&self) -> Vec<(String, String)> {
        let settings = [
            ("broker", Some(self.broker())),
            ("topic", Some(self.topic.clone())),
            ("tls", (!self.tls).then(|| "false".to_owned())),
            ("user", self.user.clone()),
            ("password_file", self.password_file.clone()),
            ("ca_file", self.ca_file.clone()),
            ("certificate_file", self.certificate_file.clone()),
            ("key_file", self.key_file.clone()),
        ];
        settings.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect()
    }
}

/// Two brokers are equal wherever in the file they stand.
impl PartialEq for Mqtt {
    fn eq(&self, other: &Mqtt) -> bool {
        self.settings() == other.settings()
    }
}
