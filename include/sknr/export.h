#ifndef SKNR_EXPORT_H
#define SKNR_EXPORT_H

/* Marks the public interface; the shared library hides every other symbol. */
#define SKNR_EXPORT __attribute__((visibility("default")))

#endif
