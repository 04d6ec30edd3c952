//! Runs the real codec over a schedule, with no network.

use super::{ensure, scramble};
use pcdc_core::protocol::{
    Decoder, Encoder, Mapped, Message, PublicValues, Queries, Query, Schedule,
};
use pcdc_core::{BatchId, Bytes, FunctionId, NodeId, Result};

/// Checks that every node of a private scheme recovers its values under each of its choices.
pub fn check_decodes(schedule: &Schedule) -> Result<()> {
    let functions = schedule.width();
    let value = |function: FunctionId, batch: BatchId| -> Bytes {
        let noise = |index| scramble([function.index(), batch.index(), index]);
        (0..noise(0) % 12).map(|index| noise(index + 1) as u8).collect()
    };
    let map = |batches: Vec<BatchId>| -> Result<Vec<Mapped>> {
        let values =
            |batch| FunctionId::all(functions).map(|function| value(function, batch)).collect();
        batches.into_iter().map(|batch| Mapped::new(batch, values(batch), functions)).collect()
    };
    let query = Query::new(FunctionId::all(functions).collect(), functions, functions)?;
    let queries = Queries::new(vec![&query; schedule.nodes()]);
    let nodes = NodeId::all(schedule.nodes());
    let public = |node| Ok(PublicValues::new(schedule, node, map(schedule.public_batches(node))?));
    let public: Vec<PublicValues> = nodes.clone().map(public).collect::<Result<_>>()?;
    let sent: Vec<Vec<_>> =
        public.iter().map(|values| Encoder::new(schedule, &queries, values).collect()).collect();
    for (node, values) in nodes.clone().zip(&public) {
        for (task, choice) in
            FunctionId::all(functions).filter_map(|task| Some((task, query.choice_for(task)?)))
        {
            let mut decoder = Decoder::new(schedule, &queries, values, choice);
            for (sender, frames) in nodes.clone().zip(&sent) {
                for frame in frames.iter().filter(|frame| frame.receivers.contains(&node)) {
                    decoder.accept(sender, &Message::parse(frame.bytes.clone())?)?;
                }
            }
            let remainder = decoder.into_remainder()?;
            for mapped in map(schedule.secret_batches(node, choice))? {
                remainder.cancel(mapped);
            }
            let expected = BatchId::all(schedule.batches()).map(|batch| value(task, batch));
            ensure(remainder.into_values()?.into_iter().eq(expected), || {
                format!("node {node} decodes function {task} wrongly")
            })?;
        }
    }
    Ok(())
}
