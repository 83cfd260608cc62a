//! An output file of a command. It is written whole or not at all, and replaces another only with `--force`.

use std::{fs::Permissions, io::Write, os::unix::fs::PermissionsExt, path::Path};

use super::error::Error;

pub struct OutFile<'p> {
    path: &'p Path,
    force: bool,
}

impl<'p> OutFile<'p> {
    /// `sources` are the command's own inputs, which not even `force` replaces.
    pub fn new(path: &'p Path, force: bool, sources: &[&Path]) -> Result<OutFile<'p>, Error> {
        let is_source = |real| sources.iter().any(|source| source.canonicalize().is_ok_and(|source| source == real));
        match path.canonicalize() {
            Ok(real) if !real.is_file() => Err(Error::in_file(path, "this is not a regular file")),
            Ok(real) if is_source(real.clone()) => {
                Err(Error::in_file(path, "this is an input of the command; choose another name"))
            }
            Ok(_) if !force => {
                Err(Error::in_file(path, "the file exists; choose another name, or replace it with --force"))
            }
            _ => Ok(OutFile { path, force }),
        }
    }

    pub fn write(self, content: &[u8]) -> Result<(), Error> {
        let folder = self.path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        if !folder.is_dir() {
            return Err(Error::in_file(self.path, "its folder does not exist"));
        }
        let write = || {
            // The umask applies, as it does to any new file.
            let mut file = tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)?;
            file.write_all(content)?;
            if self.force { file.persist(self.path) } else { file.persist_noclobber(self.path) }?;
            Ok(())
        };
        write().map_err(|cause: std::io::Error| Error::in_file(self.path, cause))
    }
}
