//! The running plant's cause-and-effect sheet, as a download.

use std::sync::{Arc, Weak};

use axum::{body::Bytes, extract::State, http::StatusCode, response::Response};
use firstout_engineering::sheets::export::Export;
use firstout_logic::Plant;
use tokio::{sync::Mutex, task::spawn_blocking};
use utoipa::OpenApi;

use super::records::{ApiResult, CSV, XLSX, download};
use crate::{
    control::live::Live,
    http::{error::ApiError, routes::Routes},
};

/// The file, or why the plant has none.
type Made = Result<Bytes, String>;

/// One form of the sheet, made once for each plant that runs.
pub struct Sheet {
    write: fn(&Export) -> Result<Vec<u8>, String>,
    /// The reference is weak, so that a plant which has been replaced is not kept alive.
    last: Mutex<Option<(Weak<Plant>, Made)>>,
}

impl Sheet {
    pub fn new(write: fn(&Export) -> Result<Vec<u8>, String>) -> Sheet {
        Sheet { write, last: Mutex::default() }
    }

    pub async fn of(&self, plant: &Arc<Plant>) -> ApiResult<Bytes> {
        let mut last = self.last.lock().await;
        let wanted = Arc::downgrade(plant);
        let made = match &*last {
            Some((plant, made)) if plant.ptr_eq(&wanted) => made.clone(),
            _ => {
                let plant = plant.clone();
                let write = self.write;
                let made = spawn_blocking(move || write(&Export::of(&plant)?).map(Bytes::from));
                last.insert((wanted, made.await.map_err(ApiError::internal)?)).1.clone()
            }
        };
        made.map_err(|why| ApiError::new(StatusCode::CONFLICT, "no_matrix", format!("There is no sheet: {why}.")))
    }
}

#[derive(OpenApi)]
#[openapi(paths(matrix_xlsx, matrix_csv))]
struct Description;

type Source = (Live, Arc<Sheet>);

pub fn routes(live: &Live) -> Routes {
    let source = |sheet| (live.clone(), Arc::new(sheet));
    (Routes::new().get("/api/v1/matrix.xlsx", matrix_xlsx).with_state(source(Sheet::new(Export::to_xlsx))))
        .merge(Routes::new().get("/api/v1/matrix.csv", matrix_csv).with_state(source(Sheet::new(Export::to_csv))))
        .described("blocks", Description::openapi)
}

/// The logic as a cause-and-effect workbook.
#[utoipa::path(
    get, path = "/api/v1/matrix.xlsx",
    responses(
        (status = 200, content_type = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
        (status = 409, description = "The plant has nothing that a sheet can show"),
    ),
)]
async fn matrix_xlsx(State(source): State<Source>) -> ApiResult<Response> {
    send(source, "xlsx", XLSX).await
}

/// The logic as a cause-and-effect sheet in CSV.
#[utoipa::path(
    get, path = "/api/v1/matrix.csv",
    responses(
        (status = 200, content_type = "text/csv"),
        (status = 409, description = "The plant has nothing that a sheet can show"),
    ),
)]
async fn matrix_csv(State(source): State<Source>) -> ApiResult<Response> {
    send(source, "csv", CSV).await
}

async fn send((live, sheet): Source, extension: &str, content_type: &str) -> ApiResult<Response> {
    let plant = live.plant();
    Ok(download(&format!("matrix-{}.{extension}", plant.fingerprint), content_type, sheet.of(&plant).await?))
}
