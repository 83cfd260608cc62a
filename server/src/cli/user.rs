//! `firstout user`

use std::io::{BufRead, Read};

use clap::Subcommand;
use firstout_logic::Role;

use super::{
    common::{Console, DataFolder},
    error::Error,
};
use crate::storage::{
    access::{AccountChange, Accounts, PasswordHash, User, check_name},
    store::Store,
};

/// This is well above the longest password, so that one that is too long is refused with a clear message.
const MAX_LINE_BYTES: u64 = 4096;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    data: DataFolder,
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Add a user; asks for the password, or reads one line of standard input
    Add {
        /// The name to sign in with
        name: String,
        /// viewer, operator, maintenance, supervisor or admin
        #[arg(long = "role", value_name = "ROLE", required = true, num_args = 1.., value_delimiter = ',')]
        roles: Vec<Role>,
        /// Allow commands only in these areas [default: all]
        #[arg(long = "area", value_name = "AREA", num_args = 1..)]
        areas: Vec<String>,
    },
    /// List users with their roles and areas
    List,
    /// Set a user's password and end their sessions
    Passwd { name: String },
    /// End a user's sessions and refuse new ones
    Disable { name: String },
    /// Let a disabled user sign in again
    Enable { name: String },
    /// Replace a user's roles, areas or both
    #[command(group = clap::ArgGroup::new("rights").required(true).multiple(true))]
    Roles {
        name: String,
        /// viewer, operator, maintenance, supervisor or admin
        #[arg(long = "role", value_name = "ROLE", group = "rights", num_args = 1.., value_delimiter = ',')]
        roles: Option<Vec<Role>>,
        /// Allow commands only in these areas
        #[arg(long = "area", value_name = "AREA", group = "rights", num_args = 1..)]
        areas: Option<Vec<String>>,
        /// Allow commands in every area
        #[arg(long, group = "rights", conflicts_with = "areas")]
        all_areas: bool,
    },
}

pub async fn run(Args { data, action }: Args, console: &mut Console<'_>) -> Result<(), Error> {
    let store = match action {
        Action::Add { .. } => Store::open(&data.path).await?,
        _ => Store::open_existing(&data.path).await?,
    };
    let users = act(&Accounts::for_command_line(&store), action, console).await;
    store.close().await;
    print(&users?, console)
}

/// Returns the users to show.
async fn act(accounts: &Accounts, action: Action, console: &mut Console<'_>) -> Result<Vec<User>, Error> {
    let unchanged = AccountChange::default();
    let (name, change) = match action {
        Action::List => return Ok(accounts.users().await?),
        Action::Add { name, roles, areas } => {
            check_name(&name)?;
            return Ok(vec![accounts.add(&name, read_password(console)?, roles, areas).await?]);
        }
        Action::Passwd { name } => (name, AccountChange { password: Some(read_password(console)?), ..unchanged }),
        Action::Disable { name } => (name, AccountChange { enabled: Some(false), ..unchanged }),
        Action::Enable { name } => (name, AccountChange { enabled: Some(true), ..unchanged }),
        Action::Roles { name, roles, areas, all_areas } => {
            (name, AccountChange { roles, areas: areas.or(all_areas.then(Vec::new)), ..unchanged })
        }
    };
    Ok(vec![accounts.change(&name, change).await?])
}

fn read_password(console: &mut Console) -> Result<PasswordHash, Error> {
    let unreadable = |cause| Error::Usage(format!("cannot read the password: {cause}"));
    let mut password = String::new();
    if console.interactive {
        password = rpassword::prompt_password("Password: ").map_err(unreadable)?;
        if rpassword::prompt_password("Once more: ").map_err(unreadable)? != password {
            return Err(Error::Usage("the two passwords differ; nothing was changed".to_owned()));
        }
    } else {
        Read::take(&mut console.input, MAX_LINE_BYTES).read_line(&mut password).map_err(unreadable)?;
    }
    Ok(PasswordHash::new(password.trim_end_matches(['\r', '\n']))?)
}

fn print(users: &[User], console: &mut Console) -> Result<(), Error> {
    let names = users.iter().map(|user| user.name.len()).max().unwrap_or(0);
    let roles = users.iter().map(|user| user.role_names().len()).max().unwrap_or(0);
    for user in users {
        let state = if user.enabled { "enabled" } else { "disabled" };
        writeln!(
            console.output,
            "{:names$}  {state:8}  {:roles$}  {}",
            user.name,
            user.role_names(),
            user.area_names()
        )?;
    }
    Ok(())
}
