"""Maps, frames and replays."""
