use std::{path::Path, sync::Arc};

use firstout_engineering::{
    files::{PlantFile, Purpose, Source},
    sheets::export::Export,
};

use crate::http::api::export::Sheet;

#[tokio::test]
async fn a_sheet_is_made_once_for_each_plant_and_keeps_none_alive() {
    let load = |text: &str| {
        PlantFile::parse(Source::new("plant.toml", text.to_owned()), Path::new(""), Purpose::Run).unwrap().plant
    };
    let text = include_str!("../../control/demo/reactor.toml");
    let old = load(text);
    let new = load(&text.replace("Emergency stop", "Panic button"));
    let sheet = Sheet::new(Export::to_csv);

    let first = sheet.of(&old).await.unwrap();
    assert_eq!(sheet.of(&old).await.unwrap().as_ptr(), first.as_ptr());
    assert_eq!(Arc::strong_count(&old), 1);
    assert!(!String::from_utf8_lossy(&first).contains("Panic button"));
    assert!(String::from_utf8_lossy(&sheet.of(&new).await.unwrap()).contains("Panic button"));
}
