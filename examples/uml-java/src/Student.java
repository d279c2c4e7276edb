import java.util.*;

public class Student extends Person {
  private List<Integer> grades = new ArrayList<>();
  // association enrolment: from students [*]
  private List<Course> courses = new ArrayList<>();

  public List<Integer> getGrades() {
    return grades;
  }

  public void setGrades(List<Integer> value) {
    grades = value;
  }

  protected int fee() {
    return 100 * courses.size();
  }

  /**
   * Signs up for a course.
   */
  public void enrol(Course course) {
    courses.add(course);
  }
}
