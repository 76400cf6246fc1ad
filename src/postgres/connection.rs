//! One connection, whose calls block.
//!
//! It keeps no state on the server between transactions, not even a prepared statement, because a
//! pooler such as PgBouncer may give each transaction to a different server process.

use std::time::Duration;

use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinHandle;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Row};

use super::connect::Settings;
use super::fault::{Attempt, Fault};
use super::schema::SchemaName;

/// How many bytes of parameters a statement should have. CockroachDB refuses a message of 16 MiB.
const MESSAGE_BYTES: usize = 8 << 20;

/// A value that knows its SQL type, which saves asking the server for it.
pub trait Parameter: ToSql + Sync {
    fn sql_type(&self) -> Type;
}

macro_rules! parameters {
    ($($rust:ty => $sql:ident,)*) => {$(
        impl Parameter for $rust {
            fn sql_type(&self) -> Type {
                Type::$sql
            }
        }
    )*};
}

parameters! {
    bool => BOOL,
    i64 => INT8,
    String => TEXT,
    &[u8] => BYTEA,
    &[i64] => INT8_ARRAY,
    &[&str] => TEXT_ARRAY,
    Vec<bool> => BOOL_ARRAY,
    Vec<i64> => INT8_ARRAY,
    Vec<Option<i64>> => INT8_ARRAY,
    Vec<&[u8]> => BYTEA_ARRAY,
}

/// Splits `items` into runs that each fit in one message, where `bytes` gives an item's size.
/// An item that is too large for that goes alone.
pub fn per_message<T>(mut items: &[T], bytes: impl Fn(&T) -> usize) -> impl Iterator<Item = &[T]> {
    // For the length that comes before each value, in up to four arrays.
    const OVERHEAD: usize = 16;
    std::iter::from_fn(move || {
        let mut total = 0;
        let fitting = items.iter().take_while(|item| {
            total += bytes(item) + OVERHEAD;
            total <= MESSAGE_BYTES
        });
        items.split_off(..fitting.count().max(1))
    })
}

pub struct Connection {
    // The client is dropped first, which tells the driver to say goodbye to the server.
    client: Client,
    driver: Driver,
    pub schema: SchemaName,
}

struct Driver {
    runtime: Runtime,
    task: JoinHandle<Result<(), tokio_postgres::Error>>,
}

impl Drop for Driver {
    fn drop(&mut self) {
        let task = &mut self.task;
        _ = self
            .runtime
            .block_on(async { tokio::time::timeout(Duration::from_secs(1), task).await });
    }
}

impl Connection {
    pub fn open(settings: &Settings, schema: SchemaName) -> Attempt<Self> {
        let runtime = Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|error| settings.refusal("postgres", &error.to_string()))?;
        let (client, task) = runtime.block_on(settings.connect())?;
        Ok(Self { client, driver: Driver { runtime, task }, schema })
    }

    /// In `sql`, `@links` stands for the table `links` in dwitlit's schema.
    pub fn query(&mut self, sql: &str, parameters: &[&dyn Parameter]) -> Attempt<Vec<Row>> {
        let sql = self.schema.qualify(sql);
        let typed = parameters.iter().map(|&it| (it as &(dyn ToSql + Sync), it.sql_type()));
        Ok(self.driver.runtime.block_on(self.client.query_typed(&sql, &Vec::from_iter(typed)))?)
    }

    /// For a query that always gives one row.
    pub fn row(&mut self, sql: &str, parameters: &[&dyn Parameter]) -> Attempt<Row> {
        self.query(sql, parameters)?.pop().ok_or(Fault::Raced)
    }

    /// Runs one or more statements exactly as they are written.
    pub fn run(&mut self, sql: &str) -> Attempt<()> {
        Ok(self.driver.runtime.block_on(self.client.batch_execute(sql))?)
    }
}
