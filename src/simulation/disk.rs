//! A disk that can lose power, fill up or fail, behind the storage interface.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::choices::Choices;
use crate::storage::{MemoryStorage, Offset, Storage, View};
use crate::{Error, Result};

const SECTOR: usize = 512;

/// What has reached the disk of one file, and what is still on its way.
#[derive(Clone, Default)]
struct Platter {
    durable: Arc<Vec<u8>>,
    unsynced: Vec<Edit>,
}

#[derive(Clone)]
enum Edit {
    Write(usize, Arc<[u8]>),
    Truncate(usize),
}

/// The disk at the moment of one call.
#[derive(Clone)]
pub struct Moment {
    /// The files that the name may lead to after a loss of power.
    candidates: Vec<Platter>,
    /// The newest commit that had been acknowledged as durable.
    pub acknowledged: usize,
}

impl Moment {
    /// One way in which the file could come back from a loss of power.
    pub fn crash(&self, choices: &mut Choices) -> Vec<u8> {
        let Platter { durable, unsynced } = choices.pick(&self.candidates);
        let mut image = durable.to_vec();
        let mut lengths = vec![image.len()];
        let odds_of_loss = choices.pick(&[1, 2, 8, 64]);
        for edit in unsynced {
            match edit {
                Edit::Truncate(len) if choices.one_in(2) => image.truncate(len),
                Edit::Truncate(len) => lengths.push(len),
                Edit::Write(start, bytes) => {
                    let end = start + bytes.len();
                    image.resize(image.len().max(end), 0);
                    for sector in (start - start % SECTOR..end).step_by(SECTOR) {
                        let range = sector.max(start)..(sector + SECTOR).min(end);
                        let (new, old) =
                            (&bytes[range.start - start..range.end - start], &mut image[range]);
                        let kept = match choices.one_in(odds_of_loss).then(|| choices.below(3)) {
                            None => new.len(),
                            Some(0) => choices.below(new.len()),
                            Some(1) => 0,
                            Some(_) => {
                                old.fill(0);
                                0
                            }
                        };
                        old[..kept].copy_from_slice(&new[..kept]);
                        lengths.push((sector + SECTOR).min(end));
                    }
                }
            }
        }
        if choices.one_in(2) {
            // Committed bytes stay: only a truncation can make the file shorter than it was.
            let shortest = if image.len() < durable.len() { 0 } else { durable.len() };
            image.truncate(choices.pick(&lengths).max(shortest));
        }
        image
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    Write,
    Truncate,
    Sync,
    SyncName,
    Rename,
}

/// Fails one call. A write gets `short` of the way first.
#[derive(Clone, Copy, Debug)]
pub struct Fault {
    pub call_number: usize,
    pub short: bool,
    /// Whether all writes after it fail too, as on a disk that has filled up.
    pub lasting: bool,
}

#[derive(Default)]
pub struct Inner {
    files: Vec<(Arc<MemoryStorage>, Platter)>,
    named: usize,
    /// What the name leads to on the disk itself, if anything yet.
    durably_named: Option<usize>,
    pub calls: Vec<Call>,
    pub fault: Option<Fault>,
    /// Syncs that only pretend: those of the first kind, if the call before was of the second.
    pub skipped: Option<(Call, Option<Call>)>,
    /// If set, collects the moment before each call.
    pub moments: Option<Vec<Moment>>,
    pub acknowledged: usize,
}

impl Inner {
    pub fn moment(&self) -> Moment {
        let old = self.durably_named.map_or(Platter::default(), |file| self.files[file].1.clone());
        Moment {
            candidates: vec![old, self.files[self.named].1.clone()],
            acknowledged: self.acknowledged,
        }
    }

    fn is_skipped(&self, call: Call) -> bool {
        let before = self.calls.last().copied();
        self.skipped
            .is_some_and(|(skipped, after)| skipped == call && (after.is_none() || after == before))
    }

    fn begin(&mut self, call: Call) -> Result<()> {
        let moment = self.moments.is_some().then(|| self.moment());
        self.moments.iter_mut().for_each(|moments| moments.extend(moment.clone()));
        let number = self.calls.len();
        self.calls.push(call);
        let fails = |fault: Fault| {
            number == fault.call_number
                || number > fault.call_number && fault.lasting && call == Call::Write
        };
        if self.fault.is_some_and(fails) {
            return Err(Error::io(
                "use",
                "the simulated disk",
                io::Error::from(ErrorKind::StorageFull),
            ));
        }
        Ok(())
    }
}

#[derive(Clone)]
pub struct Disk(Arc<Mutex<Inner>>);

impl Disk {
    /// A disk whose database file holds `image`. An empty one has only just been created.
    pub fn holding(image: Vec<u8>) -> Self {
        let live = MemoryStorage::default();
        live.write(Offset(0), &image).unwrap();
        let durably_named = (!image.is_empty()).then_some(0);
        let platter = Platter { durable: Arc::new(image), unsynced: Vec::new() };
        Self(Arc::new(Mutex::new(Inner {
            files: vec![(live.into(), platter)],
            durably_named,
            ..Inner::default()
        })))
    }

    pub fn lock(&self) -> std::sync::MutexGuard<'_, Inner> {
        self.0.lock().unwrap()
    }

    pub fn open(&self) -> Arc<dyn Storage> {
        let named = self.lock().named;
        self.file(named)
    }

    fn file(&self, number: usize) -> Arc<dyn Storage> {
        Arc::new(File { disk: self.clone(), number, live: self.lock().files[number].0.clone() })
    }
}

struct File {
    disk: Disk,
    number: usize,
    live: Arc<MemoryStorage>,
}

impl Storage for File {
    fn path(&self) -> &Path {
        Path::new("simulated")
    }

    fn len(&self) -> Result<u64> {
        self.live.len()
    }

    fn read(&self, offset: Offset, buffer: &mut [u8]) -> Result<usize> {
        self.live.read(offset, buffer)
    }

    fn view(&self, len: u64) -> Result<View> {
        self.live.view(len)
    }

    fn write(&self, offset: Offset, bytes: &[u8]) -> Result<()> {
        let mut disk = self.disk.lock();
        let appends = offset.0 == self.len()?;
        assert!(appends || offset.0 == 0, "only a header may be written anywhere but at the end");
        let result = disk.begin(Call::Write);
        let len = match result {
            Ok(()) => bytes.len(),
            Err(_) if disk.fault.is_some_and(|fault| fault.short) => bytes.len() / 2,
            Err(_) => 0,
        };
        self.live.write(offset, &bytes[..len])?;
        disk.files[self.number]
            .1
            .unsynced
            .push(Edit::Write(offset.0 as usize, bytes[..len].into()));
        result
    }

    fn truncate(&self, len: u64) -> Result<()> {
        let mut disk = self.disk.lock();
        disk.begin(Call::Truncate)?;
        disk.files[self.number].1.unsynced.push(Edit::Truncate(len as usize));
        self.live.truncate(len)
    }

    fn sync(&self) -> Result<()> {
        let mut disk = self.disk.lock();
        let skipped = disk.is_skipped(Call::Sync);
        disk.begin(Call::Sync)?;
        if !skipped {
            let durable = Arc::new(self.view(self.len()?)?.bytes().to_vec());
            disk.files[self.number].1 = Platter { durable, unsynced: Vec::new() };
        }
        Ok(())
    }

    fn sync_name(&self) -> Result<()> {
        let mut disk = self.disk.lock();
        let skipped = disk.is_skipped(Call::SyncName);
        disk.begin(Call::SyncName)?;
        if !skipped {
            disk.durably_named = Some(disk.named);
        }
        Ok(())
    }

    fn create_successor(&self) -> Result<Arc<dyn Storage>> {
        self.disk.lock().files.push(Default::default());
        let number = self.disk.lock().files.len() - 1;
        Ok(self.disk.file(number))
    }

    fn take_over(&self) -> Result<()> {
        let mut disk = self.disk.lock();
        disk.begin(Call::Rename)?;
        disk.named = self.number;
        Ok(())
    }

    fn replacement(&self) -> Result<Option<Arc<dyn Storage>>> {
        let replaced = self.disk.lock().named != self.number;
        Ok(replaced.then(|| self.disk.open()))
    }
}
