//! Values that count their drops.

use std::sync::{Arc, Mutex};

/// How often each token has been dropped, by id.
#[derive(Debug, Clone, Default)]
pub struct DropLog(Arc<Mutex<Vec<u8>>>);

#[derive(Debug)]
pub struct Token {
    pub id: usize,
    drop_log: DropLog,
}

impl DropLog {
    pub fn new_token(&self) -> Token {
        let mut drops = self.0.lock().unwrap();
        drops.push(0);
        Token {
            id: drops.len() - 1,
            drop_log: self.clone(),
        }
    }

    /// Every token has been dropped once, except that those in `leaked` may not have been.
    #[track_caller]
    pub fn assert_each_dropped_once(&self, leaked: &[usize]) {
        let drops = self.0.lock().unwrap().clone();
        for (id, count) in drops.into_iter().enumerate() {
            let settled = count == 1 || (count == 0 && leaked.contains(&id));
            assert!(settled, "value {id} was dropped {count} times");
        }
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        self.drop_log.0.lock().unwrap()[self.id] += 1;
    }
}
