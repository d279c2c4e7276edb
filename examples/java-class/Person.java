public class Person {
  private String fullName;
  private int age = 0;  // in years

  public String greeting() {
    return "Hello, " + fullName;
  }

  public boolean isAdult() { return age >= 18; }
}
