"""Network files: how a description is read, changed by overrides, built and saved.

A *description* is a network as plain mappings, lists and scalars. `loading.read_network` takes one
through these steps:

1. `overrides` changes it by dotted keys.
2. `graphs`, `sample_files`, `mesh`, `demands` and `detours` write out what a file's name or a
   setting stands for.
3. `route_form`, `queue_form` or `link_form` reads its keys, which are declared as `schema` says,
   and makes a draft.
4. `assembly` numbers the draft's parts, and gives the `Network`.

`saving` goes back from a network to a description.
"""
