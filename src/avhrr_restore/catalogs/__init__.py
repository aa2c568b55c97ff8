"""All that is read or stored: inputs, references, and the products of scenes, seasons and runs."""

from avhrr_restore.code_cache import provide_for_libraries

provide_for_libraries()  # before any module here imports pygac
