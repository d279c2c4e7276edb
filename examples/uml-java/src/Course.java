import java.util.*;

public final class Course {
  public static final int SEATS = 30;
  private String title;
  // association enrolment: to courses [*]
  private List<Student> students = new ArrayList<>();

  public String getTitle() {
    return title;
  }

  public void setTitle(String value) {
    title = value;
  }
}
