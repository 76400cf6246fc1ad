//! Storage on the heap.

use std::io::ErrorKind;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::view::Region;
use super::{Offset, PAGE_SIZE, Storage, View};
use crate::error::{Error, Result};
use crate::locks::Unpoison;

const NAME: &str = ":memory:";

pub struct MemoryStorage(Mutex<Content>);

struct Content {
    region: Arc<Region>,
    len: usize,
}

impl Content {
    fn view(&self) -> View {
        View::new(Arc::clone(&self.region), self.len)
    }

    fn grow(&mut self, least: usize) -> Result<()> {
        let cells = bytemuck::try_zeroed_vec(least.max(self.region.capacity() * 2))
            .map_err(|()| Error::io("write to", NAME, ErrorKind::OutOfMemory.into()))?;
        let larger = Region::heap(cells, &Path::new(NAME).into());
        for (offset, page) in (0..).step_by(PAGE_SIZE).zip(self.view().bytes().chunks(PAGE_SIZE)) {
            // Copying what was released would make it take memory again.
            if page != [0; PAGE_SIZE] {
                larger.write(offset, page);
            }
        }
        self.region = larger;
        Ok(())
    }
}

impl MemoryStorage {
    pub fn whole(&self) -> View {
        self.0.lock().unpoison().view()
    }
}

impl Default for MemoryStorage {
    fn default() -> Self {
        let region = Region::heap(bytemuck::zeroed_vec(PAGE_SIZE), &Path::new(NAME).into());
        Self(Mutex::new(Content { region, len: 0 }))
    }
}

impl Storage for MemoryStorage {
    fn path(&self) -> &Path {
        Path::new(NAME)
    }

    fn len(&self) -> Result<u64> {
        Ok(self.0.lock().unpoison().len as u64)
    }

    fn read(&self, offset: Offset, buffer: &mut [u8]) -> Result<usize> {
        let content = self.0.lock().unpoison();
        let view = content.view();
        let available = view.bytes().get(offset.0 as usize..).unwrap_or_default();
        let len = available.len().min(buffer.len());
        buffer[..len].copy_from_slice(&available[..len]);
        Ok(len)
    }

    fn view(&self, len: u64) -> Result<View> {
        Ok(self.whole().prefix(len))
    }

    fn write(&self, offset: Offset, bytes: &[u8]) -> Result<()> {
        let mut content = self.0.lock().unpoison();
        let end = offset.0 as usize + bytes.len();
        if end > content.region.capacity() {
            content.grow(end)?;
        }
        content.region.write(offset.0 as usize, bytes);
        content.len = content.len.max(end);
        Ok(())
    }

    fn release(&self, range: Range<Offset>) {
        self.0.lock().unpoison().region.release(range.start.0 as usize..range.end.0 as usize);
    }

    fn sync(&self) -> Result<()> {
        Ok(())
    }

    fn sync_name(&self) -> Result<()> {
        Ok(())
    }

    fn create_successor(&self) -> Result<Arc<dyn Storage>> {
        Ok(Arc::new(Self::default()))
    }

    fn take_over(&self, _: &dyn Storage) -> Result<()> {
        Ok(())
    }
}
