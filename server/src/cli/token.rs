//! `firstout token`

use clap::Subcommand;

use super::{
    common::{Console, DataFolder},
    error::Error,
};
use crate::storage::{access::Accounts, store::Store};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    data: DataFolder,
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Make a token and print it, this once
    Add { name: String },
    /// List tokens by name, with the time each was made
    List,
    /// End a token, and any socket opened with it
    Revoke { name: String },
}

pub async fn run(Args { data, action }: Args, console: &mut Console<'_>) -> Result<(), Error> {
    let store = match action {
        Action::Add { .. } => Store::open(&data.path).await?,
        _ => Store::open_existing(&data.path).await?,
    };
    let done = act(&Accounts::for_command_line(&store), action, console).await;
    store.close().await;
    done
}

async fn act(accounts: &Accounts, action: Action, console: &mut Console<'_>) -> Result<(), Error> {
    match action {
        Action::Add { name } => writeln!(console.output, "{}", accounts.add_token(&name).await?)?,
        Action::Revoke { name } => accounts.revoke_token(&name).await?,
        Action::List => {
            let tokens = accounts.tokens().await?;
            let width = tokens.iter().map(|token| token.name.len()).max().unwrap_or(0);
            for token in tokens {
                writeln!(console.output, "{:width$}  {}", token.name, token.created)?;
            }
        }
    }
    Ok(())
}
