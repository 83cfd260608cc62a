//! Demands, override hours and stroke times for each effect.

use askama::Template;
use axum::extract::Query;

use super::{audit::area_names, trips::tests_owed};
use crate::{
    control::trips::Performance,
    http::{
        pages::{
            layout::{Content, Page, Section, Visit},
            scene::Links,
        },
        period::Period,
    },
};

const PERIODS: [u16; 5] = [1, 7, 30, 90, 365];

#[derive(Template)]
#[template(path = "records/effects.html")]
struct Effects<'a> {
    effects: Vec<Performance>,
    period: Period,
    areas: Vec<&'a str>,
    owed: usize,
}

impl Effects<'_> {
    fn hours(&self, hours: &f64) -> String {
        match *hours {
            ..=0.0 => "0".to_owned(),
            ..0.01 => "< 0.01".to_owned(),
            hours => format!("{hours:.2}"),
        }
    }

    fn seconds(&self, seconds: &Option<f64>) -> String {
        seconds.map_or_else(|| "–".to_owned(), |seconds| format!("{seconds:.2}"))
    }
}

pub async fn page(visit: Visit, Query(period): Query<Period>) -> Page {
    let (effects, owed) = (period.performance(&visit.app).await?, tests_owed(&visit).await?);
    visit.page(Links::default(), |scene| {
        Content::of(Section::Trips, "Effects", &Effects { effects, period, areas: area_names(scene), owed })
    })
}
