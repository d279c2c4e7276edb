classes:
  - name: Named
    interface: true
    visibility: public
    operations:
      - {name: label, returns: String}
  - name: Person
    visibility: public
    abstract: true
    implements: [Named]
    doc: |-
      Anyone on campus.
      People are never deleted.
    attributes:
      - {name: name, type: String, visibility: private, column: full_name}
      - {name: phone, type: String, multiplicity: 0..1, visibility: private}
    operations:
      - {name: label, returns: String, visibility: public}
      - {name: fee, returns: int, visibility: protected, abstract: true}
  - name: Student
    visibility: public
    extends: Person
    attributes:
      - {name: grades, type: Integer, multiplicity: "*", visibility: private, default: new ArrayList<>()}
    operations:
      - {name: fee, returns: int, visibility: protected}
      - name: enrol
        visibility: public
        doc: Signs up for a course.
        parameters:
          - {name: course, type: Course}
  - name: Course
    visibility: public
    final: true
    attributes:
      - {name: SEATS, type: int, visibility: public, static: true, final: true, default: "30"}
      - {name: title, type: String, visibility: private}
associations:
  - name: enrolment
    from: {name: students, type: Student, multiplicity: "*"}
    to: {name: courses, type: Course, multiplicity: "*"}
