//! Reductions, messages of any length and agreement on failure, all built on the host's one exchange.
//!
//! Every step of a set-up that communicates starts with a vote. A rank that fails between two steps skips ahead to
//! the end of [`Communicator::together`] and casts its vote there, so the others learn of it at their next step.

use crate::error::{Error, Result, fail};
use crate::matrix::{Distribution, Messages};
use crate::operator::{Attempt, Failure};
use crate::runtime::offsets_of;
use std::mem::discriminant;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The longest message of an error that reaches the other ranks.
const MESSAGE_BYTES: usize = 600;
const ON_RANK: &str = "on rank ";
const KINDS: [fn(String) -> Error; 8] = [
    Error::Io,
    Error::InvalidArgument,
    Error::InvalidOption,
    Error::MissingData,
    Error::NotFinite,
    Error::Singular,
    Error::OutOfMemory,
    Error::TooLarge,
];

pub(crate) struct Communicator {
    pub(super) rows: Arc<Distribution>,
    /// Unless it joins all ranks of the host.
    members: Option<Members>,
    /// After a failed exchange there are no more, on any communicator.
    broken: Arc<AtomicBool>,
    /// A failure that all ranks know of.
    verdict: Mutex<Option<Failure>>,
}

/// Some of the host's ranks, which a communicator numbers from 0.
struct Members {
    host_ranks: Vec<i32>,
    own: usize,
    /// Room for the host's numbers of the ranks in one exchange.
    addressed: Mutex<Vec<i32>>,
}

pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Communicator {
    pub(crate) fn new(rows: &Arc<Distribution>) -> Arc<Self> {
        Arc::new(Self { rows: rows.clone(), members: None, broken: Arc::default(), verdict: Mutex::new(None) })
    }

    /// A communicator between some of this one's ranks, in their order. None on the others.
    pub(super) fn among(&self, mut ranks: Vec<i32>) -> Option<Arc<Self>> {
        let own = ranks.iter().position(|&rank| rank as usize == self.rank())?;
        self.members.iter().for_each(|all| ranks.iter_mut().for_each(|rank| *rank = all.host_ranks[*rank as usize]));
        let members = Members { addressed: Vec::with_capacity(ranks.len()).into(), host_ranks: ranks, own };
        let (rows, broken) = (self.rows.clone(), self.broken.clone());
        Some(Arc::new(Self { rows, members: Some(members), broken, verdict: Mutex::new(None) }))
    }

    pub(super) fn rank(&self) -> usize {
        self.members.as_ref().map_or(self.rows.rank, |members| members.own)
    }

    pub(super) fn ranks(&self) -> usize {
        self.members.as_ref().map_or(self.rows.first_rows.len() - 1, |members| members.host_ranks.len())
    }

    /// Without a vote, as in an application.
    pub(super) fn exchange(&self, ranks: &[i32], sent: (&[i64], &[f64]), received: (&[i64], &mut [f64])) {
        let ((send_offsets, send), (receive_offsets, receive)) = (sent, received);
        let translated = self.members.as_ref().map(|members| {
            let mut addressed = lock(&members.addressed);
            addressed.clear();
            addressed.extend(ranks.iter().map(|&rank| members.host_ranks[rank as usize]));
            addressed
        });
        let ranks = translated.as_ref().map_or(ranks, |addressed| addressed);
        if !self.broken.load(Relaxed)
            && send.len() + receive.len() > 0
            && !(self.rows.exchange)(Messages { ranks, send_offsets, send, receive_offsets, receive })
        {
            self.broken.store(true, Relaxed);
        }
    }

    pub(crate) fn check_exchanges(&self) -> Result<()> {
        if self.broken.load(Relaxed) {
            fail!(Io, "the exchange of messages failed on rank {}", self.rows.rank);
        }
        Ok(())
    }

    /// 1, 2, 4, ...: passing things on by each of these distances in turn reaches every rank.
    fn distances(&self) -> impl Iterator<Item = usize> {
        (0..).map(|step| 1 << step).take_while(|&distance| distance < self.ranks())
    }

    /// Sends to the rank `distance` ahead, and receives `len` entries from the one as far behind.
    fn pass_on(&self, distance: usize, send: &[f64], len: usize) -> Vec<f64> {
        let [to, from] = [distance, self.ranks() - distance].map(|step| ((self.rank() + step) % self.ranks()) as i32);
        let (mut received, sent, len) = (vec![0.0; len], send.len() as i64, len as i64);
        if to == from {
            self.exchange(&[to], (&[0, sent], send), (&[0, len], &mut received));
        } else {
            self.exchange(&[to, from], (&[0, sent, sent], send), (&[0, 0, len], &mut received));
        }
        received
    }

    fn spread_largest(&self, values: &mut [f64]) {
        for distance in self.distances() {
            let received = self.pass_on(distance, values, values.len());
            values.iter_mut().zip(received).for_each(|(value, other)| *value = value.max(other));
        }
    }

    /// An error outweighs an indefinite matrix, and that of the lowest rank outweighs the others.
    fn vote(&self, own: Option<&Failure>) -> Result<()> {
        let mut verdict = lock(&self.verdict);
        if verdict.is_none() {
            let weight = match own {
                None => 0.0,
                Some(Failure::Indefinite) => 1.0,
                Some(Failure::Error(_)) => (1 + self.ranks() - self.rank()) as f64,
            };
            let mut heaviest = [weight];
            self.spread_largest(&mut heaviest);
            *verdict = match heaviest[0] as usize {
                0 => None,
                1 => Some(Failure::Indefinite),
                heaviest => Some(self.spread_error(1 + self.ranks() - heaviest, own).into()),
            };
        }
        self.check_exchanges()?;
        match &*verdict {
            None => Ok(()),
            Some(Failure::Error(error)) => Err(error.clone()),
            // It only leads to the end of `together`, which goes by the verdict.
            Some(Failure::Indefinite) => fail!(Singular, "the matrix is indefinite"),
        }
    }

    fn spread_error(&self, rank: usize, own: Option<&Failure>) -> Error {
        let mut message = [0.0; 1 + MESSAGE_BYTES];
        if let Some(Failure::Error(error)) = own.filter(|_| rank == self.rank()) {
            let kind = KINDS.iter().position(|kind| discriminant(&kind(String::new())) == discriminant(error));
            message[0] = kind.unwrap_or(0) as f64;
            // A communicator between fewer ranks may have named the rank already.
            let text = error.to_string();
            let text = if text.starts_with(ON_RANK) { text } else { format!("{ON_RANK}{}: {text}", self.rows.rank) };
            message[1..].iter_mut().zip(text.bytes()).for_each(|(entry, byte)| *entry = byte.into());
        }
        self.spread_largest(&mut message);
        let text: Vec<u8> = message[1..].iter().map(|&entry| entry as u8).take_while(|&byte| byte != 0).collect();
        KINDS[message[0] as usize](String::from_utf8_lossy(&text).into())
    }

    /// Runs `work` on every rank. It succeeds on all of them, or fails on all in the same way.
    pub(super) fn attempt<T>(&self, work: impl FnOnce() -> Attempt<T>) -> Attempt<T> {
        let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
            _ = self.vote(Some(&Error::Io("an internal error, which that rank reports".into()).into()));
            resume_unwind(panic)
        });
        let agreed = self.vote(outcome.as_ref().err());
        match lock(&self.verdict).take_if(|verdict| matches!(verdict, Failure::Indefinite)) {
            Some(indefinite) => Err(indefinite),
            None => agreed.map_err(Failure::from).and(outcome),
        }
    }

    /// As `attempt`, for work that can only fail with an error.
    pub(crate) fn together<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.attempt(|| Ok(work()?)).map_err(|failure| match failure {
            Failure::Error(error) => error,
            Failure::Indefinite => unreachable!("an indefinite matrix is dealt with where it is found"),
        })
    }

    /// Replaces each value by its largest over the ranks.
    pub(super) fn all_reduce_max<T: AsMut<[f64]>>(&self, mut values: T) -> Result<T> {
        self.vote(None)?;
        self.spread_largest(values.as_mut());
        self.check_exchanges().map(|()| values)
    }

    /// Sends a message to each of `ranks`, which name this rank in turn, and returns theirs.
    pub(super) fn neighbour_exchange(&self, ranks: &[i32], messages: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        self.vote(None)?;
        let one_each: Vec<i64> = (0..=ranks.len() as i64).collect();
        let own: Vec<f64> = messages.iter().map(|message| message.len() as f64).collect();
        let mut theirs = vec![0.0; ranks.len()];
        self.exchange(ranks, (&one_each, &own), (&one_each, &mut theirs));
        self.check_exchanges()?;
        let [from, to] = [own, theirs].map(|lengths| offsets_of(lengths.into_iter().map(|len| len as i64)));
        let mut received = vec![0.0; to[ranks.len()] as usize];
        self.exchange(ranks, (&from, &messages.concat()), (&to, &mut received));
        self.check_exchanges()?;
        Ok(to.windows(2).map(|ends| received[ends[0] as usize..ends[1] as usize].to_vec()).collect())
    }

    /// Returns the messages of all ranks on rank 0, and none on the others.
    pub(super) fn gather(&self, own: Vec<f64>) -> Result<Vec<Vec<f64>>> {
        if self.rank() > 0 {
            return self.neighbour_exchange(&[0], &[own]).map(|_| Vec::new());
        }
        let others = Vec::from_iter(1..self.ranks() as i32);
        Ok([own].into_iter().chain(self.neighbour_exchange(&others, &vec![Vec::new(); others.len()])?).collect())
    }

    /// The reverse of `gather`.
    pub(super) fn scatter(&self, mut messages: Vec<Vec<f64>>) -> Result<Vec<f64>> {
        match self.rank() {
            0 => self
                .neighbour_exchange(&Vec::from_iter(1..self.ranks() as i32), &messages[1..])
                .map(|_| messages.swap_remove(0)),
            _ => Ok(self.neighbour_exchange(&[0], &[Vec::new()])?.swap_remove(0)),
        }
    }

    /// The ranks that this one names, with those that name it, ascending.
    pub(super) fn mutual(&self, mut named: Vec<i32>) -> Result<Vec<i32>> {
        self.vote(None)?;
        // Notes of the form [to, from], each of which travels by the binary digits of the way that it has to go.
        let mut notes: Vec<[f64; 2]> = named.iter().map(|&to| [to.into(), self.rank() as f64]).collect();
        for distance in self.distances() {
            let way = |note: &[f64; 2]| (note[0] as usize + self.ranks() - self.rank()) % self.ranks();
            let leaving: Vec<f64> = notes.extract_if(.., |note| way(note) & distance != 0).flatten().collect();
            let len = self.pass_on(distance, &[leaving.len() as f64], 1)[0] as usize;
            self.check_exchanges()?;
            notes.extend(self.pass_on(distance, &leaving, len).as_chunks().0);
        }
        named.extend(notes.iter().map(|note| note[1] as i32));
        named.sort_unstable();
        named.dedup();
        self.check_exchanges().map(|()| named)
    }
}

/// Appends a list with its length in front.
pub(super) fn write_list(message: &mut Vec<f64>, list: impl IntoIterator<Item = f64>) {
    let start = message.len();
    message.push(0.0);
    message.extend(list);
    message[start] = (message.len() - start - 1) as f64;
}

/// Takes a message apart from the front.
pub(super) struct Reader<'a>(pub(super) &'a [f64]);

impl<'a> Reader<'a> {
    /// None at the end.
    pub(super) fn index(&mut self) -> Option<i64> {
        self.0.split_off_first().map(|&index| index as i64)
    }

    pub(super) fn list(&mut self) -> &'a [f64] {
        self.index().and_then(|len| self.0.split_off(..len as usize)).expect("a message is read as it was written")
    }
}
