// Limits on the helper's processor time and memory, which grow with the data that it is asked for.
// They end a library that loops or allocates without end. Waiting for a slow disk costs nothing.
#pragma once

namespace sknr::io::hdf5 {

/// Sets the limits for a request about a file of that size. SIGPROF ends one that runs out of time.
void begin_request(double file_bytes);

/// Raises them for work on that many bytes of unpacked data.
void allow(double bytes);

}  // namespace sknr::io::hdf5
