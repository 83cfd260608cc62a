//! The pages' scripts, styles, fonts and icons, from inside the binary.

use std::{borrow::Cow, sync::LazyLock};

use rust_embed::Embed;
use sha2::{Digest, Sha256};

#[derive(Embed)]
#[folder = "static/"]
struct Static;

#[derive(Embed)]
#[folder = "web/"]
struct Web;

const STYLESHEET: &str = "site.css";

/// Changes with any file. Pages put it in their assets' addresses, so a browser need never ask about one twice.
static VERSION: LazyLock<String> = LazyLock::new(|| {
    let files = Static::iter().map(|name| Static::get(&name)).chain(Web::iter().map(|name| Web::get(&name)));
    let digest = files.flatten().fold(Sha256::new(), |digest, file| digest.chain_update(file.metadata.sha256_hash()));
    hex::encode(&digest.finalize()[..8])
});

/// The stylesheet with each file in place of its `@import`, because each request holds up the first paint.
static STYLES: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let index = Static::get(STYLESHEET).map(|file| file.data).unwrap_or_default();
    let index = String::from_utf8_lossy(&index);
    let names = index.lines().filter_map(|line| line.strip_prefix("@import \"")?.strip_suffix("\";"));
    let find = |name: &str| name.strip_prefix("/web/").map_or_else(|| Static::get(name), Web::get);
    names.filter_map(find).flat_map(|file| file.data.into_owned()).collect()
});

pub fn version() -> &'static str {
    &VERSION
}

pub fn static_file(name: &str) -> Option<Cow<'static, [u8]>> {
    if name == STYLESHEET { Some(Cow::Borrowed(&STYLES)) } else { Static::get(name).map(|file| file.data) }
}

pub fn web_file(name: &str) -> Option<Cow<'static, [u8]>> {
    Web::get(name).map(|file| file.data)
}
