//! Provisioning a LIS.
