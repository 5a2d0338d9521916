//! Fits as jobs in an axum service.
//!
//! ```sh
//! cargo run --release --example service
//! curl localhost:3000/jobs --json '{"a": [[1,2],[2,1],[3,5],[4,3],[5,6]]}'   # submit
//! curl localhost:3000/jobs/0                                                # progress
//! curl localhost:3000/jobs/0/result
//! curl -X DELETE localhost:3000/jobs/0                                      # cancel
//! ```

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, Path, State};
use axum::routing::{get, post};
use axum::{Json, Router, http::StatusCode};
use fedheat::ndarray::Array2;
use fedheat::runtime::{Canceller, Event, RunOptions};
use fedheat::{Fit, Settings};
use serde_json::{Value, json};
use tokio::sync::Mutex;

struct Job {
    canceller: Canceller,
    rounds_done: u32,
    result: Option<Result<Fit, fedheat::Error>>,
}

type Jobs = Arc<Mutex<Vec<Job>>>;
type Answer = Result<Json<Value>, (StatusCode, String)>;

fn unknown() -> (StatusCode, String) {
    (StatusCode::NOT_FOUND, "there is no such job".into())
}

async fn submit(
    State(jobs): State<Jobs>,
    Json(tables): Json<BTreeMap<String, Vec<Vec<f64>>>>,
) -> Answer {
    let mut sites = Vec::new();
    for (name, rows) in tables {
        let width = rows.first().map_or(0, Vec::len);
        if rows.iter().any(|row| row.len() != width) {
            return Err((
                StatusCode::BAD_REQUEST,
                format!("the rows of `{name}` differ in length"),
            ));
        }
        sites.push((
            name,
            Array2::from_shape_fn((rows.len(), width), |(row, column)| rows[row][column]),
        ));
    }
    let mut options = RunOptions::new();
    let mut events = options.events();
    let mut list = jobs.lock().await;
    let id = list.len();
    list.push(Job { canceller: options.canceller(), rounds_done: 0, result: None });
    drop(list);
    tokio::spawn(async move {
        let watch = async {
            while let Some(event) = events.next().await {
                jobs.lock().await[id].rounds_done +=
                    u32::from(matches!(event, Event::RoundClosed(_)));
            }
        };
        let settings = Settings::default();
        let (result, ()) = tokio::join!(fedheat::fit_with(sites, &settings, options), watch);
        jobs.lock().await[id].result = Some(result);
    });
    Ok(Json(json!({ "id": id })))
}

async fn progress(State(jobs): State<Jobs>, Path(id): Path<usize>) -> Answer {
    let jobs = jobs.lock().await;
    let job = jobs.get(id).ok_or_else(unknown)?;
    Ok(Json(json!({ "rounds_done": job.rounds_done, "finished": job.result.is_some() })))
}

async fn cancel(State(jobs): State<Jobs>, Path(id): Path<usize>) -> Answer {
    jobs.lock().await.get(id).ok_or_else(unknown)?.canceller.cancel();
    Ok(Json(json!({ "id": id })))
}

async fn result(State(jobs): State<Jobs>, Path(id): Path<usize>) -> Answer {
    match &jobs.lock().await.get(id).ok_or_else(unknown)?.result {
        None => Err((StatusCode::CONFLICT, "the job is still running".into())),
        Some(Err(error)) => Err((StatusCode::UNPROCESSABLE_ENTITY, error.to_string())),
        Some(Ok(fit)) => {
            let sites = fit
                .sites()
                .iter()
                .map(|site| (site.name(), site.precision().upper_entries().collect::<Vec<_>>()));
            Ok(Json(
                json!({ "precision": sites.collect::<BTreeMap<_, _>>(), "bytes": fit.traffic().bytes() }),
            ))
        }
    }
}

#[tokio::main]
async fn main() -> std::io::Result<()> {
    let routes = Router::new()
        .route("/jobs", post(submit))
        .route("/jobs/{id}", get(progress).delete(cancel))
        .route("/jobs/{id}/result", get(result))
        .layer(DefaultBodyLimit::max(64 << 20));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:3000").await?;
    println!("listening on {}", listener.local_addr()?);
    axum::serve(listener, routes.with_state(Jobs::default())).await
}

#[tokio::test]
async fn one_job_finishes_and_another_is_cancelled() {
    let jobs = || State(Jobs::default());
    let rows = vec![vec![1.0, 2.0], vec![2.0, 1.0], vec![3.0, 5.0], vec![4.0, 3.0], vec![5.0, 6.0]];
    for (jobs, cancels) in [(jobs(), false), (jobs(), true)] {
        assert_eq!(
            submit(jobs.clone(), Json([("a".into(), rows.clone())].into())).await.unwrap()["id"],
            0
        );
        if cancels {
            assert!(cancel(jobs.clone(), Path(0)).await.is_ok());
        }
        while progress(jobs.clone(), Path(0)).await.unwrap()["finished"] == false {
            tokio::task::yield_now().await;
        }
        assert_eq!(result(jobs, Path(0)).await.is_err(), cancels);
    }
}
