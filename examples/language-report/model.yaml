languages:
  - {id: rs, name: Rust, year: 2015, typed: true, influences: [cpp, ml]}
  - {id: cpp, name: C++, year: 1985, typed: true, influences: []}
  - {id: ml, name: ML, year: 1973, typed: true, influences: [lisp]}
  - {id: lisp, name: Lisp, year: 1960, typed: false, influences: []}
  - {id: scm, name: Scheme, year: 1975, typed: false, influences: [lisp]}
