//! Storage on the heap.

use std::path::Path;
use std::sync::{Arc, Mutex};

use super::view::Region;
use super::{Offset, PAGE_SIZE, Storage, View};
use crate::Result;
use crate::sync::Unpoison;

pub struct MemoryStorage(Mutex<Content>);

struct Content {
    region: Arc<Region>,
    len: usize,
}

impl Content {
    fn view(&self) -> View {
        View::new(Arc::clone(&self.region), self.len)
    }
}

impl Default for MemoryStorage {
    fn default() -> Self {
        Self(Mutex::new(Content { region: Region::heap(PAGE_SIZE), len: 0 }))
    }
}

impl Storage for MemoryStorage {
    fn path(&self) -> &Path {
        Path::new(":memory:")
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
        Ok(self.0.lock().unpoison().view().prefix(len))
    }

    fn write(&self, offset: Offset, bytes: &[u8]) -> Result<()> {
        let mut content = self.0.lock().unpoison();
        let end = offset.0 as usize + bytes.len();
        if end > content.region.capacity() {
            let larger = Region::heap(end.max(content.region.capacity() * 2));
            larger.write(0, content.view().bytes());
            content.region = larger;
        }
        content.region.write(offset.0 as usize, bytes);
        content.len = content.len.max(end);
        Ok(())
    }

    fn truncate(&self, len: u64) -> Result<()> {
        let mut content = self.0.lock().unpoison();
        content.len = content.len.min(len as usize);
        Ok(())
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

    fn take_over(&self) -> Result<()> {
        Ok(())
    }
}
