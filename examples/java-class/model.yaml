name: Person
fields:
  - name: name
    type: String
    column: full_name  # the class does not show this
methods:
  - name: greeting
    returns: String
