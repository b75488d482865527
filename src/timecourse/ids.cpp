#include "timecourse/ids.hpp"

#include "io/refuse.hpp"
#include "io/text.hpp"

namespace sknr::timecourse {

void require_unique(const Communicator& comm, const io::Names& ids, const std::string& file) {
  const std::vector<Index> first_rows = io::find_names(comm, ids, ids);
  const Range own = comm.locate(std::ssize(ids));
  comm.together([&] {
    for (Index k = 0; k < own.size(); ++k) {
      if (first_rows[k] == own.begin + k) continue;
      io::refuse(file, ": the id ", io::quote(ids[k]), " is in both row ", first_rows[k],
                 " and row ", own.begin + k);
    }
  });
}

}  // namespace sknr::timecourse
