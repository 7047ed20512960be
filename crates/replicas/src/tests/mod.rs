mod network;
mod store;
