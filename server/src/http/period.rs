//! The query of the effects' figures, the same for the API and the page.

use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;
use utoipa::IntoParams;

use super::app::App;
use crate::control::trips::Performance;

const DEFAULT_DAYS: u16 = 30;

/// The last so many days, in one area or all.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Period {
    #[param(default = json!(DEFAULT_DAYS))]
    days: Option<u16>,
    #[serde(default)]
    pub area: String,
}

impl Period {
    pub fn days(&self) -> u16 {
        self.days.unwrap_or(DEFAULT_DAYS)
    }

    pub async fn performance(&self, app: &App) -> sqlx::Result<Vec<Performance>> {
        let plant = app.live.plant();
        let now = Timestamp::now();
        let since = now.checked_sub(SignedDuration::from_hours(i64::from(self.days()) * 24)).unwrap_or(Timestamp::MIN);
        Performance::of(app.journal.store(), &plant, &self.area, (since, now)).await
    }
}
