//! Threads that stand in for ranks.

use super::{dot, norm, plus, written};
use hdgml::{Flags, Matrix, Mesh, Messages, Precond, Ranks, Result};
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

/// For each rank, its way to reach the others.
pub(crate) fn exchanges(ranks: usize) -> Vec<impl Fn(Messages) -> bool + Send + Sync + 'static> {
    let (senders, receivers): (Vec<Vec<Sender<_>>>, Vec<Vec<_>>) =
        (0..ranks).map(|_| (0..ranks).map(|_| channel()).unzip()).unzip();
    let of_rank = |(rank, receivers): (usize, _)| {
        let senders: Vec<_> = senders.iter().map(|to| to[rank].clone()).collect();
        let receivers: Mutex<Vec<_>> = Mutex::new(receivers);
        move |messages: Messages| exchange(&senders, &receivers.lock().unwrap(), messages)
    };
    receivers.into_iter().enumerate().map(of_rank).collect()
}

/// A rank that would wait for ever fails instead.
fn exchange(senders: &[Sender<Vec<f64>>], receivers: &[Receiver<Vec<f64>>], messages: Messages) -> bool {
    let pieces = |offsets: &[i64]| {
        let ranges = offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize);
        Vec::from_iter(messages.ranks.iter().zip(ranges).filter(|(_, range)| !range.is_empty()))
    };
    for (&rank, range) in pieces(messages.send_offsets) {
        senders[rank as usize].send(messages.send[range].to_vec()).unwrap();
    }
    for (&rank, range) in pieces(messages.receive_offsets) {
        let received = receivers[rank as usize].recv_timeout(Duration::from_secs(120)).expect("no rank hangs");
        messages.receive[range].copy_from_slice(&received);
    }
    true
}

/// One rank's matrix, from the columns and values of each of its rows. All ranks call it together, and their faces stay
/// where they are, however badly they are dealt out. That of a single rank is not distributed.
pub(crate) fn rank_matrix<Row: Iterator<Item = (usize, f64)>>(
    mesh: &Mesh,
    (rank, first_rows): (usize, &[i64]),
    entries_of: impl Fn(usize) -> Row,
    flags: Flags,
    exchange: impl Fn(Messages) -> bool + Send + Sync + 'static,
) -> Result<Matrix> {
    let staying = Ranks::new(rank, first_rows.len() - 1, exchange)?.with_partitioner(move |_, parts| {
        parts.fill(rank as i32);
        true
    });
    let mut offsets = vec![0];
    let mut entries: (Vec<usize>, Vec<f64>) = Default::default();
    for row in first_rows[rank] as usize..first_rows[rank + 1] as usize {
        entries.extend(entries_of(row));
        offsets.push(entries.0.len());
    }
    let (columns, values) = entries;
    Matrix::from_rows(&staying, mesh, &offsets, &columns, &values, flags)
}

/// Runs `work` on each rank's item, all at once.
pub(crate) fn each<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(usize, I) -> T + Sync,
) -> Vec<T> {
    std::thread::scope(|scope| {
        let work = &work;
        let threads: Vec<_> =
            items.into_iter().enumerate().map(|(rank, item)| scope.spawn(move || work(rank, item))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

pub(crate) struct Team(pub(crate) Vec<Precond>);

impl Team {
    pub(crate) fn new(matrices: Vec<Matrix>, options: &str) -> Result<Self> {
        each(matrices, |_, matrix| Precond::new(&matrix, None, options)).into_iter().collect::<Result<_>>().map(Self)
    }

    /// Acts on each of the vectors in turn.
    pub(crate) fn act(
        &self,
        action: fn(&Precond, &[f64], &mut [f64]) -> Result<()>,
        vectors: &[Vec<f64>],
    ) -> Vec<Vec<f64>> {
        let len = |precond: &Precond| precond.matrix().mesh().unknowns();
        let parts = each(&self.0, |rank, precond| {
            let own = |r: &Vec<f64>| r[self.0[..rank].iter().map(len).sum()..][..len(precond)].to_vec();
            Vec::from_iter(vectors.iter().map(|r| written(len(precond), |z| action(precond, &own(r), z))))
        });
        (0..vectors.len()).map(|index| parts.iter().flat_map(|part| &part[index]).copied().collect()).collect()
    }

    pub(crate) fn apply(&self, r: &[f64]) -> Vec<f64> {
        self.act(Precond::apply, &[r.to_vec()]).remove(0)
    }
}

/// The iterations of the generalized conjugate residual method, whose residuals are those of GMRES. `product` applies
/// the preconditioner and then the matrix. None if 100 do not reduce the residual by 1e-8.
pub(crate) fn iterations(mut residual: Vec<f64>, product: impl Fn(&[f64]) -> Vec<f64>) -> Option<usize> {
    let (goal, mut images) = (1e-8 * norm(&residual), Vec::<Vec<f64>>::new());
    while images.len() < 100 {
        if norm(&residual) <= goal {
            return Some(images.len());
        }
        let orthogonalize =
            |image: Vec<f64>, other: &Vec<f64>| plus(&image, -dot(&image, other) / dot(other, other), other);
        let image = images.iter().fold(product(&residual), orthogonalize);
        residual = plus(&residual, -dot(&residual, &image) / dot(&image, &image), &image);
        images.push(image);
    }
    None
}
